"""dvc.yaml in a user's project, with the real dvc command."""

import json
import re
import shutil

import pytest
import yaml

from helpers import (
    FIXTURES,
    ROOT,
    band_stems,
    prepared,
    shell,
    stemloom,
    write_dataset,
    write_track,
)
from stemloom.store.origins import dvc_origin, locate, pin
from stemloom.support.events import usage
from stemloom.support.trees import merge, read_tree

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="needs the git program")


def commit(folder):
    shell("git", "add", "--all", cwd=folder)
    shell("git", "commit", "--message=Save", cwd=folder)


def stages_run(output):
    return re.findall(r"Running stage '(\w+)'", output)


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    write_dataset(folder / "data")
    stemloom("data", "add", "data", "--remote", tmp_path / "remote", cwd=folder)
    return folder


@pytest.mark.slow
def test_a_changed_blend_retrains_nothing(project):
    shutil.copy(ROOT / "dvc.yaml", project)
    params = merge(read_tree(ROOT / "params.yaml"), read_tree(FIXTURES / "tiny.yaml"))
    (project / "params.yaml").write_text(yaml.safe_dump(params | {"data": "data"}))
    assert "train" in stages_run(shell("dvc", "repro", cwd=project))
    commit(project)
    assert stages_run(shell("dvc", "repro", cwd=project)) == ["plan"]
    changes = ["-S", "blend.weights=equal", "-S", "filter.kind=none"]
    output = shell("dvc", "exp", "run", *changes, cwd=project)
    assert stages_run(output) == ["plan", "fit", "evaluate", "report"]
    change = json.loads(shell("dvc", "metrics", "diff", "--json", cwd=project))
    assert change["outputs/metrics.json"]["test_sdr"]["old"] > 15
    assert change["outputs/metrics.json"]["test_sdr"]["diff"] < -1
    assert len(json.loads(shell("dvc", "plots", "diff", "--json", cwd=project))["data"]) == 3


def test_an_old_revision_gives_the_old_data(project):
    stem = "train/Artist 0 - Song/low.wav"
    original = (project / "data" / stem).read_bytes()
    commit(project)
    stemloom("data", "push", cwd=project)
    origin = pin(f"dvc:{project}#HEAD:data")
    assert shell("git", "rev-parse", "HEAD", cwd=project).strip() in origin
    write_track((project / "data" / stem).parent, band_stems(99))
    stemloom("data", "add", "data", cwd=project)
    commit(project)
    shutil.rmtree(project / ".dvc" / "cache")
    assert (locate(origin) / stem).read_bytes() == original


def test_a_commit_that_changes_no_data_fetches_nothing_and_a_new_song_only_itself(
    project, tmp_path, monkeypatch
):
    monkeypatch.setenv("STEMLOOM_STORE", str(tmp_path / "store"))

    def prepare():
        commit(project)
        before = usage()["fetched"]
        data = prepared(pin(f"dvc:{project}#HEAD:data"), tmp_path / "cache")
        return data.keys, usage()["fetched"] - before

    def size(folder):
        return sum(path.stat().st_size for path in folder.rglob("*.wav"))

    keys, fetched = prepare()
    assert fetched == 2 * size(project / "data")  # once to hash it, and once to decode it
    (project / "notes.txt").write_text("No data.")
    assert prepare() == (keys, 0)
    write_track(song := project / "data/train/New [1] - Song?", band_stems(99))
    stemloom("data", "add", "data", cwd=project)
    more, fetched = prepare()
    assert set(keys) < set(more)
    assert fetched == 2 * size(song)
    assert not (tmp_path / "state" / "datasets").exists()


def test_a_repository_and_a_branch_may_hold_any_mark(project, tmp_path):
    commit(project)
    shell("git", "branch", "fix#12", cwd=project)
    moved = project.rename(tmp_path / "take #2? 100%")
    origin = pin(dvc_origin(str(moved), "fix#12", "data"))
    assert origin == f"dvc:{moved}#{shell('git', 'rev-parse', 'HEAD', cwd=moved).strip()}:data"
    assert len(prepared(origin, tmp_path / "cache").keys) == 6
