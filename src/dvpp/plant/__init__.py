"""The grid, its machines and its converters. Internal."""
