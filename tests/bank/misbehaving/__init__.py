"""A made-up bank that knows the true wires and tells them badly, and the house that it serves."""
