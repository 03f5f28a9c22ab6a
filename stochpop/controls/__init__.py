"""Searches over control laws, for the limit or for an ensemble."""
