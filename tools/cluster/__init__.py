"""Running many cases on Dask."""
