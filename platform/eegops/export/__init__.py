"""Writing a trained network as ONNX, INT8, NIR and C, and checking each file against the network."""
