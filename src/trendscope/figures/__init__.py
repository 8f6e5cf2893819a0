"""Which figures a result or a study gets, and saving them."""
