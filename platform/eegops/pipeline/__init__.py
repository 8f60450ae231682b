"""The steps that join the other layers: train, promote, audit and monitor, with their jobs, workers and gates."""
