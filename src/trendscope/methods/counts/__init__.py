"""Gaps between count curves."""
