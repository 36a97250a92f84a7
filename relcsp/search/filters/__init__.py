"""One module a filter. See `interface`."""
