"""Linear regression whose noise has an unknown spectrum. It works on plain arrays."""
