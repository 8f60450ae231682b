"""One module a dataset: its files, subjects and labels."""
