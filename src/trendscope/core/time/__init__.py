"""Time axes on any calendar: their step, their dates, and events placed on them."""
