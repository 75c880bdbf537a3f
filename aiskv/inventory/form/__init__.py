"""The inventory as a workbook to fill in: its layout, the reading of it, and the saving of what was read."""
