"""The things that the rules speak of: commands, events and values."""
