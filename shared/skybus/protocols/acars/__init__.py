"""ACARS (ARINC 618 and 620): blocks, their reassembly, and the applications in their text."""
