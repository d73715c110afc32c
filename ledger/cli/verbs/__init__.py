"""A module for each group of verbs. `catalogue.py` finds them, so no list of them is kept."""
