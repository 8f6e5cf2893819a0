"""Arrays of many series: cutting them into blocks, processing those, and joining the results."""
