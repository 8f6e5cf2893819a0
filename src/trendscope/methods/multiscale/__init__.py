"""Rises, falls and gaps between trends at every place and scale, and their long-run variance."""
