"""This package shares whole runs among processes, threads or a Dask cluster."""
