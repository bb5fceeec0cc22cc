"""The grid with its generators and converters, and their integration in time. Internal."""
