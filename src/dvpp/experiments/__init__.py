"""Runs, comparisons and their metrics. Internal."""
