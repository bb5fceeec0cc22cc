"""Communication graphs and the faults of their links. Internal."""
