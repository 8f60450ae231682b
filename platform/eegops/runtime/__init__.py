"""Inference from a bundle, with numpy, scipy and onnxruntime alone.

Each registered model carries a copy of this package under another name, so its imports are relative.
"""

from .bundle import Bundle, Predictions
from .errors import UserError

__all__ = ["Bundle", "Predictions", "UserError"]
