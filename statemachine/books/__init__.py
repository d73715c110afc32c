"""The books: double-entry accounts, and the postings that each event makes in them."""
