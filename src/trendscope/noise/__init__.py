"""Models of the noise: autoregressions, long-run variance, overdispersion."""
