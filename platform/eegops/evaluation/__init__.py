"""Splits, the leakage guard, metrics and statistics."""
