"""A scenario as a stack of containers. Internal."""
