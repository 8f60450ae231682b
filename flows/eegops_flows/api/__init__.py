"""``Workspace``: what the commands do, called from Python and returned as values."""
