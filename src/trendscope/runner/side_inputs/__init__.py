"""Series that a method takes beside its data, such as a control or a reference."""
