"""Formulas on plain arrays that several families of methods, or the checks, share."""
