"""The HTTP API. Routes are thin: each calls a use case in a package below."""
