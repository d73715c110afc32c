"""A stress history run through the rules, with no server."""
