"""The methods, one module each, and the stages that they all pass through."""
