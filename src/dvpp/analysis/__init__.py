"""What can be said of a scenario or of its results without running it. Internal."""
