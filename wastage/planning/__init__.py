"""When to inspect and where to gauge."""
