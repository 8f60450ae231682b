"""Networks, spike encoders, feature layers and kernels: tensors in, tensors out."""
