"""Heights, the horizon, and radiation on slopes."""
