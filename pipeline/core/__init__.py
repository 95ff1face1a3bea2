"""Errors, and the little that every layer needs."""
