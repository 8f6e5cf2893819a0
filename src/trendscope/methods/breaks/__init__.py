"""Breaks in one record."""
