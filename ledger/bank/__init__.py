"""The bank's files: camt, BAI2 and MT940 in, and pain.001 out. The matching is a rule."""
