"""Proof that needs no trust in the server: checkpoints, receipts, export and verification."""
