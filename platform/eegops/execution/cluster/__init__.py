"""Fits on a Ray cluster, whose machines need not share a disk. Ray is an extra."""

import os
from importlib.util import find_spec

from eegops.errors import UserError

# Ray reads these when it is imported.
for _name, _value in {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
}.items():
    os.environ.setdefault(_name, _value)


def require_ray() -> None:
    if not all(map(find_spec, ("ray", "optuna"))):
        raise UserError("clusters and tuning need Ray. Install eegops with its extra: pip install '.[ray]'.")
