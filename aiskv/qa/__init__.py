"""Instrument quality assurance: calibration functions (QAL2), and zero and span checks (QAL3)."""
