"""A team's path from versioned data to a served model."""

import base64
import io
import json
import shutil
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import boto3
import pytest
import requests
import soundfile
from mlflow import MlflowClient

from helpers import (
    FIXTURES,
    RATE,
    agreement,
    band_stems,
    free_port,
    shell,
    stemloom,
    write_dataset,
    write_track,
)
from stemloom import StemloomError, __version__
from stemloom.steps.version_data import version_data
from stemloom.store import s3
from stemloom_pipelines.local import run_locally

pytestmark = pytest.mark.stack

IMAGE = f"stemloom:{__version__}"
RUN = ["run", "--runner=docker", "--params", FIXTURES / "tiny.yaml", "--json"]


@pytest.fixture(autouse=True)
def servers(stack, state_folder, monkeypatch):
    for name, value in stack.environment.items():
        monkeypatch.setenv(name, value)


@pytest.fixture(scope="module")
def team(stack, tmp_path_factory):
    """The data goes to S3, and all that is left of it is a bare Git repository."""
    root = tmp_path_factory.mktemp("team")
    author, work = root / "author", root / "work"

    def command(*arguments, cwd=work, status=0, **changes):
        return stemloom(*arguments, cwd=cwd, status=status, **stack.environment | changes)

    work.mkdir()
    write_dataset(author / "stems")
    command("data", "add", "stems", "--remote=s3://stemloom/dvc", cwd=author)
    shell("git", "commit", "--message=Add stems", cwd=author)
    shell("git", "tag", "v1", cwd=author)
    command("data", "push", cwd=author)
    shell("git", "clone", "--bare", author, root / "data.git", cwd=root)
    shutil.rmtree(author)
    data = ["--data=stems", "--data-repo", root / "data.git", "--data-rev=v1"]
    return SimpleNamespace(root=root, work=work, command=command, data=data)


@pytest.fixture(scope="module")
def first(team):
    return json.loads(team.command(*RUN, *team.data, "--promote").stdout)


def song(seed, kind="FLAC"):
    file = io.BytesIO()
    soundfile.write(file, sum(band_stems(seed).values()), RATE, format=kind)
    return file.getvalue()


def test_images_run_as_a_user_and_servers_want_a_login(stack):
    for image in (IMAGE, f"stemloom-mlflow:{__version__}"):
        assert (
            stack.docker.containers.run(image, "id -u", network_mode="none", remove=True)
            == b"10001\n"
        )
    stack.docker.containers.run(
        IMAGE, "touch /gcs/a /minio/a /s3/a", network_mode="none", remove=True
    )
    imports = ["python", "-c", "import demucs.htdemucs, pymss_core; print('imported')"]
    assert b"imported" in stack.docker.containers.run(
        IMAGE, imports, network_mode="none", remove=True
    )
    route = f"{stack.environment['MLFLOW_TRACKING_URI']}/api/2.0/mlflow/registered-models/search"
    assert requests.get(route, timeout=10).status_code == 401
    assert (
        requests.get(f"{stack.environment['AWS_ENDPOINT_URL']}/stemloom", timeout=10).status_code
        == 403
    )


def test_data_is_pulled_from_s3(team):
    shell("git", "clone", "data.git", "clone", cwd=team.root)
    team.command("data", "pull", cwd=team.root / "clone")
    assert len(list((team.root / "clone" / "stems").rglob("*.wav"))) == 12


def test_the_pipeline_runs_in_containers_and_promotes(stack, team, first):
    assert first["mean_sdr"] > 15
    assert first["gate"]["decision"] == "passed"
    run = MlflowClient().get_run(first["run_id"])
    commit = shell("git", "rev-parse", "v1", cwd=team.root / "data.git").strip()
    assert run.data.tags["data"].endswith(f"#{commit}:stems")
    assert any(
        e.name.endswith("model/MLmodel") for e in s3.Prefix("s3://stemloom/mlflow").entries()
    )
    assert not (team.work / ".stemloom" / "mlflow.db").exists()
    logs = "".join(path.read_text() for path in (team.work / ".stemloom" / "logs").iterdir())
    assert f"Found image '{IMAGE}'" in logs
    logs += stack.mlflow.logs().decode()
    for name in ("AWS_SECRET_ACCESS_KEY", "MLFLOW_TRACKING_PASSWORD"):
        assert stack.environment[name] not in logs


def test_a_worse_model_is_refused_then_forced_then_rolled_back(team, first):
    worse = json.loads(team.command(*RUN, *team.data, "--set=filter.kind=none", "--promote").stdout)
    assert worse["gate"]["decision"] == "refused"
    assert "falls by" in team.command("promote", worse["version"], status=1).stderr
    assert "by force" in team.command("promote", worse["version"], "--force").stdout
    team.command("rollback")
    (model,) = json.loads(team.command("models", "--name=separator", "--json").stdout)["models"]
    assert [version["aliases"] for version in model["versions"]] == [["production"], []]
    assert [move["action"] for move in model["history"]] == ["passed", "forced", "rollback"]
    assert "production" in team.command("models").stdout


def test_the_production_model_separates_a_file_over_http(stack, first):
    token = {"Authorization": f"Bearer {stack.environment['STEMLOOM_TOKEN']}"}
    with stack.serving() as url:
        assert requests.post(f"{url}/separate", song(40), timeout=300).status_code == 401
        reply = requests.post(f"{url}/separate", song(40), headers=token, timeout=300)
    assert reply.headers["Stemloom-Model"] == "models:/separator/1"
    stems = zipfile.ZipFile(io.BytesIO(reply.content))
    for name, true in band_stems(40).items():
        assert agreement(true, soundfile.read(io.BytesIO(stems.read(f"{name}.wav")))[0]) > 15


def test_mlflows_server_separates_it_too(stack, first):
    def post(url, content, form="dataframe_records"):
        body = {form: [{"audio": base64.b64encode(content).decode()}]}
        return requests.post(f"{url}/invocations", json=body, timeout=300)

    with stack.serving("mlflow-serving") as url:
        refused, reply = post(url, b"no audio"), post(url, song(40))
        assert post(url, song(40), "inputs").json() == reply.json()
    assert refused.status_code == 400
    assert "cannot be read as audio" in refused.text
    (stems,) = reply.json()["predictions"]
    for name, true in band_stems(40).items():
        assert agreement(true, soundfile.read(io.BytesIO(base64.b64decode(stems[name])))[0]) > 15


def test_a_model_gives_back_its_data_parameters_and_code(team, first):
    folder = team.root / "restored"
    team.command(
        "restore", "models:/separator/1", "-o", folder, STEMLOOM_HOME=str(team.root / "new")
    )
    assert json.loads(version_data(str(folder / "data")))["version"] == first["data_version"]
    assert "cells: 4" in (folder / "params.yaml").read_text()
    code = "from stemloom.tracking import provenance as f; print(f.__file__, f.code_version())"
    printed = shell("python", "-c", code, cwd=folder, PYTHONPATH="code")
    assert str(folder / "code") in printed
    assert MlflowClient().get_run(first["run_id"]).data.tags["code_version"] in printed


def test_an_s3_prefix_has_the_version_of_its_content(first, tmp_path, monkeypatch):
    monkeypatch.setattr(s3, "PAGE_SIZE", 5)
    prefix, root = s3.Prefix("s3://stemloom/plain"), write_dataset(tmp_path / "data")
    for path in root.rglob("*.wav"):
        prefix.upload(path, str(path.relative_to(root)))
    s3.Prefix("s3://stemloom/plain-other").upload(path, "train/x/high.wav")
    assert json.loads(version_data("s3://stemloom/plain"))["version"] == first["data_version"]
    prefix.upload(root / "test/Artist 4 - Song/low.wav", "train/Artist 0 - Song/low.wav")
    assert json.loads(version_data("s3://stemloom/plain"))["version"] != first["data_version"]


def test_a_batch_is_separated_in_shards_and_skips_what_is_done(first):
    client = boto3.client("s3")
    arguments = {"songs": "s3://stemloom/songs", "output": "s3://stemloom/songs/stems", "shards": 2}

    def put(name, content):
        client.put_object(Bucket="stemloom", Key=f"songs/{name}", Body=content)

    def separate():
        seen = []
        run_locally("separation", arguments, 2, seen.append, IMAGE)
        done = [e["summary"] for e in seen if e["kind"] == "done" and "separate" in e["label"]]
        return sum(int(summary.split()[0]) for summary in done)

    for seed, name in enumerate(["a.flac", "a.wav", "album/b.flac", "曲.flac"]):
        put(name, song(seed, name.split(".")[1]))
    assert separate() == 4
    output = s3.Prefix(arguments["output"])
    assert (
        agreement(
            band_stems(2)["low"], soundfile.read(io.BytesIO(output.read("album/b/low.wav")))[0]
        )
        > 15
    )
    assert output.read("a.flac/low.wav") != output.read("a.wav/low.wav")
    put("album/b.flac", song(9))
    assert separate() == 1
    put("bad.mp3", b"no audio")
    with pytest.raises(StemloomError, match=r"bad\.mp3"):
        separate()


def test_containers_need_no_server(team):
    data = write_dataset(team.root / "local")
    flags = ["--data", data, "--set=members=[fnn-2]", "--name=embedded"]
    state = {"MLFLOW_TRACKING_URI": "", "STEMLOOM_HOME": str(team.root / "embedded")}
    assert json.loads(team.command(*RUN, *flags, **state).stdout)["mean_sdr"] > 15
    assert "embedded" in team.command("models", **state).stdout
    assert "embedded" not in team.command("models").stdout


def test_a_failed_run_is_marked_and_leaves_no_container(stack, team, first):
    write_track(
        write_dataset(team.root / "bad") / "test/Artist 4 - Song", band_stems(0, 9, names=["low"])
    )
    assert "low.wav: lasts" in team.command(*RUN, "--data", team.root / "bad", status=1).stderr
    client = MlflowClient()
    experiment = client.get_run(first["run_id"]).info.experiment_id
    assert client.search_runs([experiment], max_results=1)[0].info.status == "FAILED"
    assert stack.docker.containers.list(ignore_removed=True) == [stack.mlflow]


def test_killed_containers_fail_the_run_and_the_rerun_resumes(stack, team, first):
    flags = [*RUN, *team.data, "--name=killed", "--set=members=[blstm-3]", "--train-seconds=12"]
    training = "{steps: 999999, patience: null, checkpoint_seconds: 4, validate_every: 200}"
    flags.append(f"--set=estimators.blstm-3.training={training}")
    client = MlflowClient()
    experiment = client.get_run(first["run_id"]).info.experiment_id
    with ThreadPoolExecutor() as pool:
        doomed = pool.submit(team.command, *flags, status=1)
        saved = "tags.`stemloom.checkpoint_of` LIKE '%'"
        while not doomed.done() and not client.search_runs([experiment], saved):
            time.sleep(0.2)
        for container in stack.docker.containers.list(filters={"label": "stemloom.run"}):
            container.kill()
        doomed.result()
    assert "RUNNING" not in {run.info.status for run in client.search_runs([experiment])}
    assert "resumes from step" in team.command(*flags).stderr


def test_a_wrong_login_and_a_missing_server_are_named(team):
    wrong = team.command("models", status=1, MLFLOW_TRACKING_PASSWORD="wrong")
    assert "HTTP 401" in wrong.stderr
    gone = team.command("models", status=1, MLFLOW_TRACKING_URI=f"http://127.0.0.1:{free_port()}")
    assert "MLflow does not answer" in gone.stderr
