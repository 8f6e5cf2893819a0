"""Phase II monitoring: watching data as they arrive."""
