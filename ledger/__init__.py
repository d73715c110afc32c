"""The public Python API is `ledger.client` and `ledger.api`. The rest is internal."""
