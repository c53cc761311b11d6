"""A calibration drawn as maps, their layout as a Dataset, and their validation."""
