"""Impossible values, completeness, the band filter and instrument screening."""
