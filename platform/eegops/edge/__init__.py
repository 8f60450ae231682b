"""Export, verification, energy and latency."""
