"""The published figures, and the table of what reproduces."""
