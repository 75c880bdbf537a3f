"""The present state of a running plant, from the memory of its daemon."""
