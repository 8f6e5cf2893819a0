"""Simulated data with a known truth, and the size and power studies built on it."""
