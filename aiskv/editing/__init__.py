"""Edits of the plant file from the browser: what may be seen and set, drafts, saving, and versions."""
