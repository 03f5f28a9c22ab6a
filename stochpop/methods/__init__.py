"""One file for each way to advance a scheme in time."""
