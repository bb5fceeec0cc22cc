"""Models of stabilisers. `dvpp.models.registry` lists them."""
