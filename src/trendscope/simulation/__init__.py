"""Null draws: shards, seeds and dask. Nothing here knows any one test."""
