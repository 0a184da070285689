"""Long statistical checks, run by `make validate`."""
