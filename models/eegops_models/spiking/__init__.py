"""Spiking networks, their encoders and their CPU kernels."""
