"""Breaks in a network of stations, and their adjustment."""
