"""Converter models. Internal."""
