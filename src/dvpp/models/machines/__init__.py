"""Models of machines. `dvpp.models.registry` lists them."""
