"""The daemon, and its threads."""
