"""The registered model inside MLflow's own wrapper and scoring server."""

import json
import os

import numpy as np
import pandas as pd
import pytest

from serving import CHANNELS, TASK, assert_rows

pytestmark = pytest.mark.slow


def test_it_refuses_a_misspelt_parameter_and_is_served_with_valid_json_and_plain_errors(
    folder, bundle, tmp_path, monkeypatch
):
    import mlflow.pyfunc
    from mlflow.pyfunc import scoring_server
    from starlette.testclient import TestClient

    from eegops.tracking.packaging import save_model

    save_model(folder, tmp_path / "model", "run")
    monkeypatch.setattr(os, "environ", os.environ.copy())  # the server marks the process as one that serves
    model, data = mlflow.pyfunc.load_model(str(tmp_path / "model")), TASK[:, :768].copy()
    data[0, 300] = np.nan
    table = pd.DataFrame(data.T, columns=CHANNELS)
    with pytest.raises(ValueError, match="Did you mean 'smooth_s'"):
        model.predict(table, params={"smoth_s": 10})

    client, split = TestClient(scoring_server.init(model)), json.loads(table.to_json(orient="split"))
    answer = client.post("/invocations", json={"dataframe_split": split, "params": {"smooth_s": 10}})
    rows = json.loads(answer.text, parse_constant=pytest.fail)["predictions"]
    assert_rows(rows, bundle.predict(data, CHANNELS, 128, smooth_s=10))
    refused = client.post("/invocations", content=table[CHANNELS[:3]].to_csv(), headers={"Content-Type": "text/csv"})
    assert (refused.status_code, list(refused.json())) == (400, ["error_code", "message"])
    assert refused.json()["message"].startswith("channels C3 C4 Pz O1 O2 are missing")
