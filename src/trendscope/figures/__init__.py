"""Figures, drawn from a result alone."""
