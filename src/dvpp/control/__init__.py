"""Participation factors, reference models and their LPV H-infinity controllers. Internal."""
