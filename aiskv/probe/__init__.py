"""Reads instruments once and shows what came, for commissioning."""
