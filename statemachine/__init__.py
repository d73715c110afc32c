"""The rules: no I/O, and time is an argument. Start reading at `decide`."""
