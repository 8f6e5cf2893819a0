"""Taking any method through its stages, with its checks and its result. It knows no method."""
