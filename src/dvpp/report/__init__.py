"""Figures and pages. Internal."""
