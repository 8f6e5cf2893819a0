"""Reading CF netCDF files and Zarr stores."""
