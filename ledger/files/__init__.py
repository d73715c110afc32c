"""The files that people work with: CSV and Excel in and out, and policies in TOML."""
