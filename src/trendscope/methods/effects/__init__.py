"""Regression under the noise model: the size of a trend or an intervention, and change points."""
