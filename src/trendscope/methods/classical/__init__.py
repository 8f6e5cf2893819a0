"""The classical tools for trend, order and season."""
