"""A study's variants, worked through on dask.distributed."""
