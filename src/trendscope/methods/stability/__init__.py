"""The stability of several variables at once."""
