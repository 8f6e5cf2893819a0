"""The multiscale comparison of count curves, such as daily cases of a disease."""
