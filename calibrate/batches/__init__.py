"""One fit for each region of a file."""
