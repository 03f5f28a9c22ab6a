"""Saves each result, and reads it back."""
