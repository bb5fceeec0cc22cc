"""The equations of each kind of equipment, as plain Python that the plant compiles. Internal."""
