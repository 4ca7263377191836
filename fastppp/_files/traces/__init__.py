"""The steps from a table to one outcome a slot."""
