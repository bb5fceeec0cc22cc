"""The dvpp command. Internal."""
