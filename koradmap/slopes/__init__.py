"""The monthly maps on the slopes of a DEM, under its shadows."""
