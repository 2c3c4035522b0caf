"""The whole pipeline, through the command, in one working folder."""

import io
import json
import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import mlflow.pyfunc
import pytest
import soundfile

from helpers import (
    FIXTURES,
    RATE,
    ROOT,
    agreement,
    band_stems,
    command_environment,
    shell,
    stemloom,
    write_dataset,
    write_track,
)
from stemloom.separation.bundle import read_bundle
from stemloom.support.files import hash_file, read_json

pytestmark = pytest.mark.slow

DATA = "my python3 stems"  # KFP's runner would rewrite this name, if it were left to
TRAINING = {f"train {m}/{s}" for m in ("fnn-2", "blstm-3") for s in ("high", "low")}
RUN = ["run", "--params", FIXTURES / "tiny.yaml", "--json"]


def run(folder, *arguments, data=DATA):
    done = stemloom(*RUN, "--data", data, *arguments, cwd=folder)
    cached = set(re.findall(r"^(.+?) +cached$", done.stderr, re.MULTILINE))
    return SimpleNamespace(result=json.loads(done.stdout), cached=cached, lines=done.stderr)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a team's 100% run")
    write_dataset(folder / DATA)
    return folder


@pytest.fixture(scope="module")
def first(folder):
    return run(folder, "--export", "model")


@pytest.fixture
def client(folder, first, monkeypatch):
    from stemloom.tracking.client import connect

    monkeypatch.setenv("STEMLOOM_HOME", str(folder / ".stemloom"))
    return connect()


def children(client, run_id):
    experiment = client.get_run(run_id).info.experiment_id
    return client.search_runs([experiment], f"tags.mlflow.parentRunId = '{run_id}'")


def valid_losses(client, run_id):
    return {
        child.info.run_name: [
            point.value
            for point in client.get_metric_history(child.info.run_id, "valid_loss")
            if point.step
        ]
        for child in children(client, run_id)
    }


def test_the_model_lies_between_the_baselines(first):
    systems = first.result["systems"]
    assert set(first.result["sdr"]) == {"high", "low"}
    assert systems["mixture"]["mean_sdr"] == pytest.approx(3.01, abs=0.05)
    assert 15 < first.result["mean_sdr"] < systems["oracle"]["mean_sdr"]
    assert {"fnn-2+mwf", "blstm-3+swf", "blend+none", "mwf+blend", "paper"} < set(systems)


def test_the_user_sees_a_line_per_step_and_kfp_writes_to_the_log(folder, first):
    assert len(first.lines.strip().splitlines()) == 10 + 3 + 3
    assert "Tracks: train 3 (0.1 min), valid 1 (0.0 min), test 2 (0.1 min)" in first.lines
    assert first.lines.endswith(f"open {first.result['mlflow_url']}\n")
    assert "Executing task" in min((folder / ".stemloom" / "logs").iterdir()).read_text()


def test_mlflow_has_the_run_its_networks_and_the_model(client, first):
    parent = client.get_run(first.result["run_id"])
    assert parent.info.status == "FINISHED"
    assert parent.data.params["estimators.blstm-3.network.cells"] == "4"
    assert parent.data.tags["data_version"] == first.result["data_version"]
    assert parent.data.metrics["test_sdr/low"] == pytest.approx(first.result["sdr"]["low"])
    assert parent.data.metrics["system_sdr/paper"] == first.result["systems"]["paper"]["mean_sdr"]
    assert parent.data.metrics["filter_exponent"] == first.result["exponent"]
    assert f"exponent {first.result['exponent']:g}" in first.lines
    curve = client.get_metric_history(parent.info.run_id, "blend_curve/fnn-2")
    assert sorted(point.step for point in curve) == [0, 25, 50, 75, 100]
    networks = children(client, parent.info.run_id)
    assert {f"train {child.info.run_name}" for child in networks} == TRAINING
    for child in networks:
        steps = [point.step for point in client.get_metric_history(child.info.run_id, "valid_loss")]
        assert len([step for step in steps if step]) == 4  # and one before training, at step 0
    artifacts = Path(client.download_artifacts(parent.info.run_id, ""))
    for name in ("plots/blending.png", "audio/Artist 4 - Song/low.wav", "model/manifest.json"):
        assert (artifacts / name).is_file()
    assert client.get_model_version("separator", "1").run_id == parent.info.run_id


def test_a_run_and_its_networks_name_their_data_and_code_as_mlflow_does(client, first):
    parent, version = client.get_run(first.result["run_id"]), first.result["data_version"]
    networks = children(client, parent.info.run_id)
    for run in [parent, *networks]:
        (given,) = run.inputs.dataset_inputs
        assert (given.dataset.name, given.dataset.digest) == (DATA, version[:12])
        assert json.loads(given.dataset.profile)["version"] == version
        assert run.data.tags["mlflow.source.name"].startswith("stemloom ")
        if (ROOT / ".git").exists():
            commit = shell("git", "rev-parse", "HEAD", cwd=ROOT).strip()
            assert run.data.tags["mlflow.source.git.commit"] == commit
    for run in networks:
        assert 0 <= run.data.metrics["system/cpu_utilization_percentage"] <= 100
        assert 50 < run.data.metrics["system/process_memory_megabytes"] < 5000


def test_the_run_describes_itself_and_kfp_gets_metrics_and_the_report(client, first, folder):
    run = client.get_run(first.result["run_id"])
    assert run.info.run_name.startswith("train.seconds=None, ")
    assert run.info.run_name.endswith(f"blend quick on {DATA}")
    assert run.data.params["about.kind"] == "fnn, blstm"
    assert run.data.metrics["test_sdr_gain"] == pytest.approx(first.result["mean_sdr"] - 3, abs=0.1)
    description = run.data.tags["mlflow.note.content"]
    assert "(#/models/separator/versions/1?" in description
    assert f"{first.result['mean_sdr']:.2f}" in description
    task = min(folder.glob(".stemloom/pipelines/*/**/report")).parent
    logged = Path(client.download_artifacts(run.info.run_id, "report.html"))
    assert (task / "report").read_bytes() == logged.read_bytes()
    outputs = json.loads((task / "executor_output.json").read_text())["artifacts"]
    assert read_bundle(task / "bundle") == read_bundle(folder / "model")
    assert read_json(task / "scores/summary.json")["systems"] == first.result["systems"]
    assert outputs["metrics"]["artifacts"][0]["metadata"]["test_sdr"] == first.result["mean_sdr"]


def test_compare_takes_runs_and_versions(client, first, command):
    systems = ["models:/separator/1", f"{first.result['run_id'][:8]}#oracle"]
    record = json.loads(command("compare", *systems, "--json").out)
    low = [s["median"] for s in record["scores"] if (s["metric"], s["source"]) == ("SDR", "low")]
    expected = [first.result["sdr"]["low"], first.result["systems"]["oracle"]["sdr"]["low"]]
    assert low == pytest.approx(expected, abs=1e-4)
    assert "is no folder, model URI or run" in command("report", "abcdef", status=1).err


def test_the_promoted_model_scores_what_the_run_reported(folder, first):
    (folder / "tuning.yaml").write_text("start: {model: deleted-since}")
    stemloom("promote", "1", "--params", "tuning.yaml", cwd=folder)
    for number in (4, 5):
        name = f"Artist {number} - Song"
        write_track(folder / "songs", {name: sum(band_stems(number).values())})
    stemloom("separate", "songs", "--model", "models:/separator@production", "-o", "a", cwd=folder)
    stemloom("separate", "songs", "--model", "model", "-o", "b", cwd=folder)
    stem = "Artist 4 - Song/low.wav"
    registered, exported = (soundfile.read(folder / name / stem)[0] for name in "ab")
    assert registered.tolist() == exported.tolist()  # the files differ in the model's tag
    done = stemloom("evaluate", "--references", DATA, "--estimates", "a", "--json", cwd=folder)
    assert json.loads(done.stdout)["sdr"] == pytest.approx(first.result["sdr"], abs=1e-3)


def test_the_registered_model_is_a_pyfunc(client, first):
    model = mlflow.pyfunc.load_model(client.get_model_version("separator", "1").source)
    song, true = io.BytesIO(), band_stems(4)
    soundfile.write(song, sum(true.values()), RATE, format="FLAC")
    stems = model.predict({"audio": [song.getvalue()]})
    assert model.metadata.get_output_schema().input_names() == ["high", "low"]
    assert agreement(true["low"], soundfile.read(io.BytesIO(stems["low"][0]))[0]) > 15


def test_a_sweep_makes_sibling_runs_and_trains_nothing_twice(folder, first, client):
    swept = run(folder, "--sweep", "filter.kind=none,swf", "--name", "swept")
    trials = swept.result["trials"]
    assert [trial["model"] for trial in trials] == ["blend+none", "blend+swf"]
    assert swept.cached == TRAINING | {"prepare"}
    (parent,) = {client.get_run(t["run_id"]).data.tags["mlflow.parentRunId"] for t in trials}
    assert client.get_run(parent).info.status == "FINISHED"
    assert not client.get_registered_model("swept").aliases  # nobody asked for a promotion


def test_a_search_runs_as_a_pipeline_and_outlives_a_diverging_trial(folder, first, client):
    flags = ["--sweep", "estimators.*.training.learning_rate=0.01,1e30", "--trials", "2"]
    result = run(folder, *flags, "--set=members=[blstm-3]", "--name", "searched").result
    assert sorted(trial["state"] for trial in result["trials"]) == ["complete", "failed"]
    parent = client.get_run(result["run_id"]).data.tags["mlflow.parentRunId"]
    assert (result["version"], client.get_run(parent).info.status) == (1, "FINISHED")


def test_an_unchanged_rerun_is_cached_and_still_logged_whole(folder, first, client):
    again = run(folder, "--promote", "--name", "again")
    assert again.cached == TRAINING | {"prepare", "fit", "evaluate"}
    assert again.result["sdr"] == first.result["sdr"]
    assert again.result["gate"]["decision"] == "passed"
    assert int(client.get_registered_model("again").aliases["production"]) == 1
    networks = children(client, again.result["run_id"])
    assert [child.data.tags["cached"] for child in networks] == ["true"] * 4


@pytest.mark.slow
def test_a_fine_tuned_version_names_its_parent(folder, first, client):
    client.set_registered_model_alias("separator", "start", "1")
    tuned = run(
        folder, "--from", "models:/separator@start", "--name", "tuned", "--set=members=[blstm-3]"
    )
    assert not tuned.cached & TRAINING
    before, after = (valid_losses(client, each.result["run_id"]) for each in (first, tuned))
    assert set(after) == {"blstm-3/high", "blstm-3/low"}
    for name, losses in after.items():
        assert losses[0] < 0.6 * before[name][0]  # it did not start anew
        assert min(losses) < 1.01 * min(before[name])
    for tags in (
        client.get_run(tuned.result["run_id"]).data.tags,
        client.get_model_version("tuned", "1").tags,
    ):
        assert tags["parent.model"] == "models:/separator/1"
        assert tags["parent.digest"] == hash_file(folder / "model" / "manifest.json")
    assert "1 was made from models:/separator/1" in stemloom("models", cwd=folder).stdout


@pytest.mark.slow
def test_a_changed_parameter_reruns_what_depends_on_it(folder, first):
    changed = run(folder, "--set", "filter.kind=auto", "--set", "blend.weights=per_source")
    assert changed.cached == TRAINING | {"prepare"}
    changed = run(folder, "--set", "estimators.fnn-2.augment.mix_songs=false")
    assert changed.cached == {"prepare", "train blstm-3/high", "train blstm-3/low"}


def test_changed_data_is_never_served_from_the_cache(folder, first, client):
    song = folder / DATA / "train" / "Artist 0 - Song"
    kept = (song / "low.wav").read_bytes()
    try:
        write_track(song, band_stems(0, samples=99, names=["low"]))
        done = stemloom(*RUN, "--data", DATA, cwd=folder, status=1)
    finally:
        (song / "low.wav").write_bytes(kept)
    assert "low.wav: lasts 0.01 s" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
    experiment = client.get_run(first.result["run_id"]).info.experiment_id
    assert client.search_runs([experiment], max_results=1)[0].info.status == "FAILED"


def test_ctrl_c_leaves_no_run_shown_as_running(folder, first, client):
    endless = ["--set", "estimators.blstm-3.training={steps: 100000000, patience: null}"]
    command = [sys.executable, "-m", "stemloom_cli", *map(str, RUN), "--data", DATA, *endless]
    pipes = {"stderr": subprocess.PIPE, "text": True}
    # A shell's background jobs inherit a SIGINT that is ignored.
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, cwd=folder, env=command_environment(), **pipes) as process:
        assert any(re.match("prepare +cached", line) for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    runs = client.search_runs([client.get_run(first.result["run_id"]).info.experiment_id])
    assert "KILLED" in {run.info.status for run in runs}
    assert "RUNNING" not in {run.info.status for run in runs}
