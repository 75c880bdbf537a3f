"""The state registry: the outbox, the upload, the export and the feed."""
