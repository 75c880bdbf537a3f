"""The whole site for a year: measured and calculated sources together."""
