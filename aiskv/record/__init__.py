"""The one write path: new frames, corrections, totals and verification. It imports no feature."""
