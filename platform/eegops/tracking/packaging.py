"""A bundle as an MLflow model that loads without pickle and without eegops."""

import hashlib
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path

import mlflow.pyfunc
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from eegops import runtime
from eegops.runtime.bundle import ONNX_FILE, Bundle
from eegops.runtime.cleaning import needs_whole_recording
from eegops.runtime.registry import BUNDLE_IN_MODEL
from eegops.runtime.table import NUMERIC_PARAMS

__all__ = ["BUNDLE_IN_MODEL", "save_model"]


def save_model(bundle: Path, target: Path, run_id: str) -> None:
    """Save a bundle as an MLflow model, with a copy of ``eegops.runtime`` so that upgrades cannot change its answers.

    The copy is named after its content, so that models from different releases can share a process.
    """
    sources = sorted(Path(runtime.__file__).parent.glob("*.py"))
    package = f"eegops_runtime_{hashlib.sha256(b''.join(p.read_bytes() for p in sources)).hexdigest()[:12]}"
    needs = ["numpy", "pandas", "scipy", "onnxruntime" if (bundle / ONNX_FILE).exists() else "safetensors"]
    loaded = Bundle(bundle)
    if needs_whole_recording(loaded.manifest["cleaning"]):
        needs += ["mne", "scikit-learn", "threadpoolctl"]
    with tempfile.TemporaryDirectory() as temporary:
        code = Path(temporary, package)
        code.mkdir()
        for source in sources:
            shutil.copy(source, code)
        mlflow.pyfunc.save_model(
            target,
            loader_module=f"{package}.pyfunc",
            data_path=shutil.copytree(bundle, Path(temporary, Path(BUNDLE_IN_MODEL).name)),
            code_paths=[str(code)],
            mlflow_model=Model(run_id=run_id, signature=_signature(loaded)),
            pip_requirements=[f"{name}=={version(name)}" for name in ["mlflow", *needs]],
        )


def _signature(bundle: Bundle) -> ModelSignature:
    """The outputs and parameters.

    Inputs are left open, or MLflow would insist on one spelling of each channel and drop a time column.
    """
    outputs = [ColSpec("double", "onset_s"), ColSpec("string", "label")]
    outputs += [ColSpec("float", f"p_{name}") for name in bundle.classes]
    outputs += [ColSpec("string", "lost_channels", required=False)]
    params = [ParamSpec(name, "double", 0.0) for name in NUMERIC_PARAMS]
    params += [ParamSpec("allow_unfamiliar", "boolean", False)]
    return ModelSignature(outputs=Schema([*outputs]), params=ParamSchema(params))
