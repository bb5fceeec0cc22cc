"""The public API. Import its names from dvpp: the paths of these modules are internal."""
