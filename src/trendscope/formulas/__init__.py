"""Formulas on plain arrays that are shared by several methods or by the residual checks."""
