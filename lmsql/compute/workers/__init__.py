"""Processes that fit groups: on this machine, or on a Dask cluster."""
