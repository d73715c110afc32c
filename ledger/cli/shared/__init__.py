"""What verbs have in common: options, the session with a server, and what they print."""
