"""Whole jobs on a scenario: reading it, designing for it and sweeping it."""
