"""The records table and the stations table: columns, steps, limits, sums and the sun above."""
