"""The catalogue of messages, and the formats of numbers and times."""

from aiskv.i18n.catalogue import join, message, term, translated

__all__ = ["join", "message", "term", "translated"]
