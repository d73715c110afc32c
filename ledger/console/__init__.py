"""Read-only web pages. A client of the service, with the signed-in person's own token."""
