"""Tests for breaks (change points) in the level or the spread of one series."""
