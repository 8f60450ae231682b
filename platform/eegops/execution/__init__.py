"""Where fits run: this machine's worker processes, or a Ray cluster."""
