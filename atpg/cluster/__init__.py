"""Running tasks on the workers of a Dask cluster. Only `connection` and `remote` import Dask."""
