"""Completeness, the band filter and instrument screening."""
