"""HFDL (ARINC 635)."""
