"""Classical tools: tests of trend and randomness, smoothing and seasonal adjustment."""
