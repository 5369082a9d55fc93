"""Positions and datalink reports -> flights, with their take-offs and landings."""
