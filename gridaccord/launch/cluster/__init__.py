"""Agents on a Dask cluster's workers."""
