"""Prepare data for a test: selection, resampling, alignment and season."""
