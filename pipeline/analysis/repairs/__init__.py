"""Repeated failures of repaired units: how many, with what trend, and which come together."""
