"""Files: NetCDF, GeoTIFF, Zarr, EPW, tables and the report."""
