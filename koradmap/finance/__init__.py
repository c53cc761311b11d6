"""From each year's energy and the terms to money. Nothing here knows of radiation."""
