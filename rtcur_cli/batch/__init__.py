"""From a config file to jobs, run here or on a Dask cluster, and their summary."""
