"""The command line: a client of the service, but for the verbs that work on a database."""
