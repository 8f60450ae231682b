"""Edge targets: their limits, and the energy and time that a window costs on them."""
