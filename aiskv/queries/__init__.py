"""Read-only questions to the record: rows, totals, trends and explanations."""
