import base64
import io
import json
import shutil
import sys

import mlflow.pyfunc
import pandas as pd
import pytest
import soundfile
from mlflow.exceptions import MlflowException
from mlflow.pyfunc.scoring_server import invocations

from helpers import FIXTURES, RATE, noise
from stemloom import serving
from stemloom.registry.mlflow_model import write_model
from stemloom.serving import pyfunc


def test_a_stored_mlflow_model_finds_its_loader(tmp_path):
    folder = shutil.copytree(FIXTURES / "bundle-v1", tmp_path / "model")
    (folder / "MLmodel").write_text(
        "flavors:\n  python_function: {loader_module: stemloom.serving}\n"
    )
    soundfile.write(song := io.BytesIO(), mixture := 0.1 * noise(1000), RATE, "FLOAT", format="WAV")
    stems = mlflow.pyfunc.load_model(str(folder)).predict(
        pd.DataFrame({"audio": [song.getvalue()]})
    )
    summed = sum(soundfile.read(io.BytesIO(stem))[0] for stem in stems.iloc[0])
    assert summed == pytest.approx(mixture, abs=1e-5)


@pytest.mark.parametrize(("limit", "value"), [("BYTES", 1000), ("VALUES", 1999)])
def test_a_request_past_a_limit_is_refused_as_the_callers_mistake(monkeypatch, limit, value):
    song, model = io.BytesIO(), serving._load_pyfunc(str(FIXTURES / "bundle-v1"))
    soundfile.write(song, 0.1 * noise(1000), RATE, format="FLAC")
    rows = pd.DataFrame({"audio": [song.getvalue()] * 2})
    assert model.predict(rows).shape == (2, 2)
    monkeypatch.setattr(pyfunc, f"MAX_REQUEST_{limit}", value)
    with pytest.raises(MlflowException, match=r"audio: .* than the limit") as refusal:
        model.predict(rows)
    assert refusal.value.get_http_status_code() == 400


def test_mlflows_server_refuses_a_reply_that_its_memory_cannot_hold(monkeypatch):
    song, model = io.BytesIO(), serving._load_pyfunc(str(FIXTURES / "bundle-v1"))
    soundfile.write(song, 0.1 * noise(1000), RATE, format="FLAC")
    rows = pd.DataFrame({"audio": [song.getvalue()]})
    monkeypatch.setattr(pyfunc, "LIBRARY_BYTES", 0)
    monkeypatch.setattr(pyfunc, "memory", lambda: 2 * 4 * 1000 * 2)  # its two stems, twice
    with pytest.raises(MlflowException, match="longer than the limit"):
        model.predict(rows)
    monkeypatch.delitem(sys.modules, invocations.__module__)  # a caller in Python makes no copies
    assert model.predict(rows).shape == (1, 2)


def test_mlflows_server_does_not_send_a_bad_upload_back(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])  # MLflow adds the model's copy of the library
    write_model(FIXTURES / "bundle-v1", tmp_path / "model")
    shutil.rmtree(tmp_path / "model" / "code" / "stemloom")
    model = mlflow.pyfunc.load_model(str(tmp_path / "model"))
    body = json.dumps({"inputs": {"audio": [base64.b64encode(bytes(300_000)).decode()]}})
    with pytest.raises(MlflowException) as refusal:
        invocations(body, "application/json", model, model.metadata.get_input_schema())
    assert len(refusal.value.message) > 300_000  # which is why the reply must not use it
    reply = json.loads(refusal.value.serialize_as_json())
    assert reply["message"].startswith("audio: cannot be read") and len(str(reply)) < 500
