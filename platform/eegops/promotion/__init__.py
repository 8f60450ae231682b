"""Choosing a version for an alias: the gates, the comparison with the holder, and the verified bundle."""
