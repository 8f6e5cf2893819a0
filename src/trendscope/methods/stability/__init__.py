"""The Phase I test for the stability of the level of several variables."""
