"""From the maps to sites, parcels and terrain."""
