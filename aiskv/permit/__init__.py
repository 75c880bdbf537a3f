"""The record against the permit: exceedances, verdicts, the year's allowance, and downtime."""
