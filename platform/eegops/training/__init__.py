"""The training loop, and fitting a recipe on folds of windows. It takes arrays and settings, and writes no report."""
