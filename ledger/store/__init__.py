"""The append-only log, and the indexes that can be rebuilt from it."""
