"""A grid code's tests as data, and the judging of a plant's response to them. Internal."""
