"""Models of exciters. `dvpp.models.registry` lists them."""
