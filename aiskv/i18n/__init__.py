"""The catalogue of messages. The modules `numbers`, `times` and `periods` format and parse values for people."""

from aiskv.i18n.catalogue import formatted, join, message, term, translated

__all__ = ["formatted", "join", "message", "term", "translated"]
