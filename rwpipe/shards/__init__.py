"""Computing the shards of a store: on the workers of a Dask cluster, or again to check them."""
