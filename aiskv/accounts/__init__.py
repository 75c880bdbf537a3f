"""Accounts. They are kept in a local file, so that people can log in while the archive is away."""
