"""From bytes to cells and layers. Nothing here knows what the values mean."""
