"""Agents as state machines without I/O. Internal."""
