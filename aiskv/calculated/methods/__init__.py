"""One module a method. Each has a `METHOD`, and the catalogue finds it there."""
