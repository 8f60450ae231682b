"""The stages of dvc.yaml, and the files through which they depend on settings and code."""
