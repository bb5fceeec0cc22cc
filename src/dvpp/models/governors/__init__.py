"""Models of governors. `dvpp.models.registry` lists them."""
