"""Runs any method through its stages, and builds its result. Nothing here names a method."""
