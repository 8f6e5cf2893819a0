"""The formats and conventions of particular data providers."""
