"""A finished model on new recordings: its score on new people, drift, and verdicts."""
