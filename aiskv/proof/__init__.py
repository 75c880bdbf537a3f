"""Signed checkpoints, their witnesses, and evidence packages."""
