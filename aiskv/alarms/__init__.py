"""Alarms: what needs a person, kept until it has ended and a person has seen it."""
