"""The PV system and its output."""
