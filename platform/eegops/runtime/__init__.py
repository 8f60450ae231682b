"""Inference from a bundle, with numpy, scipy and onnxruntime alone, and MNE if the recipe cleans.

Each registered model carries a copy of this package under another name, so its imports are relative.
"""

import os

from .bundle import Bundle
from .client import Client
from .errors import UserError
from .predictions import Predictions
from .stream import Stream

__all__ = ["Bundle", "Client", "Predictions", "Stream", "UserError"]

# onnxruntime reports to its maker unless this is set when it is imported, which this package does on first use.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
