"""The HTTP API: a module a resource, and what they share."""
