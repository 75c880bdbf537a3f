"""The catalogue of messages, and the formats of numbers and times."""
