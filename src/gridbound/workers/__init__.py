"""Processes that run jobs, on this machine or behind a Dask scheduler. They know no grid."""
