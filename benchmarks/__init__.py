"""Timings, printed side by side by `make bench`."""
