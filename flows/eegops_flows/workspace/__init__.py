"""A workspace: its folders, its DVC project and its local services."""
