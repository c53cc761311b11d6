"""Variograms, kriging engines and grids. Nothing here knows of radiation."""
