"""Reading tables: from lines of text to cells, and from cells to times, labels and values."""
