"""What people are told. Nothing here is stored, so any of it may be reworded."""
