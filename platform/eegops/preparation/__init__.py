"""Windowing, and the store of prepared windows."""
