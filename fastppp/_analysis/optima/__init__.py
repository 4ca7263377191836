"""Searches over the exact results: the best access probability, and the greatest density."""
