"""Multiscale tests for rises, falls and differences in trends, and the long-run variance."""
