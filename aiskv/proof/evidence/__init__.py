"""A period's record in one signed file, which is checked without the plant file or the archive."""
