"""Inference from a bundle, with numpy, scipy and onnxruntime alone, and MNE if the recipe cleans.

Each registered model carries a copy of this package under another name, so its imports are relative.
"""

from .bundle import Bundle
from .errors import UserError
from .predictions import Predictions
from .stream import Stream

__all__ = ["Bundle", "Predictions", "Stream", "UserError"]
