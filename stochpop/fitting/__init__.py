"""Searches over parameters: estimates from data, their errors, and a choice of scheme."""
