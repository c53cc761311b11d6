"""Heights, land cover and the horizon. Nothing here knows of the maps."""
