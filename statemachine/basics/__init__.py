"""What the rules are built from: money, dates, checked fields and undo."""
