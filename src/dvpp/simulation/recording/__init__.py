"""From the ticks of a run to its columns, metrics and warnings. Internal."""
