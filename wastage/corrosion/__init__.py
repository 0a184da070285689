"""Loss laws, their updating with surveys, and fitting them to data."""
