"""A run in real time: its control, its page, and the client that sends events. Internal."""
