"""Worksheets for the yearly returns: table 2.2 of the ПЭК report, and 2-ТП (воздух)."""
