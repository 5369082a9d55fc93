"""The aircraft of this moment: aircraft.json, queries on it, and its changes for the map."""
