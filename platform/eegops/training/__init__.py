"""The training loop, and running it over folds."""
