"""The steps from a table to positions in metres."""
