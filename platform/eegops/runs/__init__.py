"""The plan, the run key, and the one function that trains."""
