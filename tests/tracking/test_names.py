"""A user's names come back from a run as they went in, from the embedded store and a server."""

import shutil
import sys

import numpy as np
import pytest

from helpers import FIXTURES, free_port
from servers import answers, daemon
from stemloom import StemloomError
from stemloom.evaluation.scores import write_scores
from stemloom.registry.scores import fetch_results
from stemloom.reporting.report.page import write_report
from stemloom.reporting.table import Table
from stemloom.support.files import read_json, write_json
from stemloom.tracking.artifacts import Artifacts, stored_name
from stemloom.tracking.client import connect, experiment_id
from stemloom.tracking.runs import TrackedRun

TRACKS = ["No #1", "No #2", "Why?", "100%", "a%20b", "a b", "a+b", "a\\b", 'it\'s "x"', "etc."]
TRACKS += ["end ", "a;b:c", "%2e%2e", "%23", "Björk 東京", "#" * 240]
SYSTEM = "net+mwf"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    command = [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}"]
    command += ["--workers=1", f"--backend-store-uri=sqlite:///{folder}/server.db"]
    quiet = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_DISABLE_TELEMETRY": "true"}
    with daemon(command, folder / "log", answers(f"http://127.0.0.1:{port}/health"), **quiet):
        yield f"http://127.0.0.1:{port}"


@pytest.fixture
def remote(store, server, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", 'it\'s "ours" #1? 100%20 a+b')
    return connect()


@pytest.fixture(params=["store", pytest.param("remote", marks=pytest.mark.slow)])
def client(request):
    return request.getfixturevalue(request.param)


def write_results(folder, tracks):
    """Each track scores its place in the list."""
    manifest = read_json(FIXTURES / "dataset-v1.json")
    entry = manifest["tracks"][0] | {"split": "test"}
    write_json(
        folder / "dataset.json", manifest | {"tracks": [entry | {"name": t} for t in tracks]}
    )
    write_json(folder / "summary.json", {"model": SYSTEM, "systems": {SYSTEM: {}, "oracle": {}}})
    for place, track in enumerate(tracks):
        for system in (SYSTEM, "oracle"):
            path = folder / "scores" / system / "test" / f"{track}.json"
            write_scores(path, {"low": np.full((4, 2), float(place))}, False)
        write_json(folder / "examples" / track / "reference" / "why? #.json", track)
    return folder


def places(results):
    return {track: scores["low"][0, 0] for track, scores in results.tracks.items()}


def format_1_run(client, folder):
    """Spelt out with MLflow's own calls, so that it cannot drift."""
    run = client.create_run(experiment_id(client), tags={"stemloom.format_version": "1"})
    client.log_artifacts(run.info.run_id, folder)
    client.set_terminated(run.info.run_id)
    return run.info.run_id


def test_every_name_comes_back(client, tmp_path):
    run = TrackedRun.start("blend on take #2", {})
    Artifacts(run.artifact_uri).put_folder(write_results(tmp_path / "results", TRACKS))
    for reference, system in [(run.name, SYSTEM), (f"{run.name}#oracle", "oracle")]:
        results = fetch_results(reference)
        assert (results.system, results.lost) == (system, ())
        assert places(results) == {track: place for place, track in enumerate(TRACKS)}
    for track in TRACKS:
        assert (
            read_json(results.run.folder / "examples" / track / "reference" / "why? #.json")
            == track
        )


def test_the_stored_names_of_format_2():
    plain = ["Little Chicago's Finest - My Own (1).json", "fnn-2+mwf", "Björk & 東京"]
    assert list(map(stored_name, plain)) == plain
    assert stored_name("No #1.json") == "No _1-3240a8598abe.json"


def test_a_local_run_of_format_1_opens_whole(store, tmp_path):
    results = fetch_results(format_1_run(store, write_results(tmp_path / "results", TRACKS)))
    assert places(results) == {track: place for place, track in enumerate(TRACKS)}


@pytest.mark.slow
def test_a_server_run_of_format_1_gives_what_survived_and_names_the_rest(remote, tmp_path, caplog):
    tracks = ["No #1", "No #2", "Take #3", "Why?", "a%20b", "plain", "100%"]
    shutil.rmtree(write_results(tmp_path / "results", tracks) / "examples")  # they hold no sound
    results = fetch_results(format_1_run(remote, tmp_path / "results"))
    assert places(results) == {track: tracks.index(track) for track in tracks[2:]}
    warning = "lost the scores of 2 of its 7 test tracks, which are left out: No #1, No #2."
    assert warning in caplog.text
    write_report(tmp_path / "report.html", "old", Table([results]))
    assert warning in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_server_restores_a_deleted_experiment(remote):
    earlier = TrackedRun.start("earlier", {})
    remote.delete_experiment(earlier.experiment)
    assert TrackedRun.start("later", {}).experiment == earlier.experiment
    assert remote.get_run(earlier.id).info.lifecycle_stage == "active"


def test_a_newer_run_and_an_index_that_leads_outside_are_refused(store, tmp_path):
    run = format_1_run(store, write_results(tmp_path / "results", ["plain"]))
    store.log_dict(run, {"scores": "../outside"}, "names.json")
    with pytest.raises(StemloomError, match=r"names\.json: is damaged"):
        fetch_results(run)
    store.set_tag(run, "stemloom.format_version", "3")
    with pytest.raises(StemloomError, match="format version 3 is newer"):
        fetch_results(run)
