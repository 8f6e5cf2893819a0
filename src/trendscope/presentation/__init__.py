"""Building blocks for the figures and sentences of a result, shared by all methods."""
