"""Reading data files as labelled arrays over time."""
