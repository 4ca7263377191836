"""Exact results: no sampling."""
