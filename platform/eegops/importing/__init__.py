"""Getting a dataset into a workspace: downloading, unpacking and validating."""
