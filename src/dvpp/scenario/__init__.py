"""Scenario files: schema, loading, checks and built-in cases. Internal."""
