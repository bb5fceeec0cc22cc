"""The numerical methods that advance the plant. They know no particular model."""
