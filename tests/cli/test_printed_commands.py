"""The commands that the manual prints and that messages advise.

All must parse. Those that need no server are run on small data, for a moment, and with the
pipeline's tasks in this process. tests/cluster, tests/stack and the tutorial's test run the others.
"""

import ast
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import soundfile
import typer

from helpers import (
    RATE,
    ROOT,
    band_stems,
    noise,
    run_tasks,
    tiny_params,
    write_dataset,
    write_track,
)
from stemloom.support.trees import merge, parse_tree
from stemloom.tasks import sweep
from stemloom_cli.main import app

SOURCES = ("vocals", "other")
NEEDS_MORE = re.compile(
    r"stemloom (ui|serve|submit|cluster|data push|listen analyse|--)|://|docker"
)
TESTED_APART = ("cluster.md", "containers.md", "own-network.md", "tutorial.md")


def blocks():
    """Each block's page and commands."""
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL):
            lines = re.findall(r"^stemloom .*", block, re.MULTILINE)
            if lines:
                yield page.name, lines


def advised():
    files = [file for name in ("src", "cli", "pipelines") for file in (ROOT / name).rglob("*.py")]
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_bytes()))):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from re.findall(r"'(stemloom [a-z][^']*)", node.value)


def test_each_names_a_command_and_its_flags():
    lines = {*advised(), *(line for _, block in blocks() for line in block)}
    assert len(lines) > 60
    for line in lines:
        command = typer.main.get_command(app)
        words = shlex.split(line, comments=True)[1:]
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        known = {flag for own in command.params for flag in own.opts + own.secondary_opts}
        assert {word for word in words if re.match("--?[a-z]", word)} <= known, line


def run_briefly(pipeline, arguments, *_):
    """In the place of `run_locally`."""
    params = parse_tree(arguments["params"], "params")
    params = merge(params, {"evaluate": {"recogniser": None, "systems": "main"}})
    if "start" not in params:
        params = tiny_params(merge(params, {"preset": "quick", "train": {"seconds": None}}))
        for estimator in params["estimators"].values():
            estimator["training"] |= {"steps": 2, "layer_steps": 1}
    elif params["train"]["seconds"]:
        params["train"]["seconds"] = 1
    return run_tasks(pipeline, arguments | {"params": json.dumps(params)})


@pytest.fixture
def project(command, tmp_path, tmp_path_factory, monkeypatch):
    """A working folder with all that the manual names, and two registered versions."""
    msst_models = pytest.importorskip("msst_models")
    pytest.importorskip("msst", reason="needs the msst package: run `make test-slow`")
    monkeypatch.setattr("stemloom_pipelines.local.run_locally", run_briefly)
    monkeypatch.setattr("stemloom.simulation.demo.SONGS", {"train": 2, "valid": 1, "test": 1})
    monkeypatch.setattr("stemloom.simulation.demo.SECONDS", 1)
    monkeypatch.setattr("stemloom.simulation.demo.RATE", RATE)
    monkeypatch.setattr(sweep, "_side_by_side", lambda train, lanes: list(map(train, lanes)))
    for name in ("STEMLOOM_RUN_KEY", "STEMLOOM_TRIAL"):  # so that they are taken away afterwards
        monkeypatch.setenv(name, "")
        monkeypatch.delenv(name)
    made = tmp_path_factory.getbasetemp() / "manual"
    if made.exists():
        shutil.copytree(made, tmp_path, dirs_exist_ok=True)
        return command
    write_dataset(Path("DATASET"), names=SOURCES)
    shutil.copytree("DATASET", "my-stems")
    for seed, folder in enumerate(["album", "songs", "noise", "piano", "music"], 20):
        write_track(Path(folder), {"piece": 0.1 * noise(4 * RATE, 2, seed=seed)})
    write_track(Path("speech"), band_stems(30, channels=1, names=("a-1", "b-1", "c-1")))
    soundfile.write("song.mp3", 0.1 * noise(RATE, 2), RATE)
    for seed, folder in enumerate(["demucs/htdemucs", "spleeter", "umx"], 40):
        for track in Path("DATASET").glob("*/*"):
            stems = {name: soundfile.read(track / f"{name}.wav")[0] for name in SOURCES}
            error = 0.01 * noise(2 * RATE, 2, seed=seed)
            write_track(Path(folder, track.name), {k: x + error for k, x in stems.items()})
    config = msst_models.tiny_config("scnet", SOURCES, audio={"sample_rate": RATE})
    network, loaded = msst_models.build(Path("download"), "scnet", config)
    msst_models.save(Path("download/model.ckpt"), "scnet", network, loaded)
    for name in ("htdemucs", "scnet"):
        command("import", "download/model.ckpt", "-o", name, "--licence", name)
    for name in ("large-model", "model"):
        command("run", "--data=DATASET", "--recipe=bandsplit", "--export", name)
    command("promote", 1)
    command(
        "evaluate", "--references=DATASET", "--estimates=demucs/htdemucs", "-o", "scores/demucs"
    )
    shutil.copytree(tmp_path, made)
    return command


RUNNABLE = [
    pytest.param(page, runnable, id=f"{page} {runnable[0][9:50]}")
    for page, lines in blocks()
    if page not in TESTED_APART
    for runnable in [[line for line in lines if not NEEDS_MORE.search(line)]]
    if runnable
]


@pytest.mark.slow
@pytest.mark.parametrize(("page", "lines"), RUNNABLE)
def test_a_block_of_the_manual_runs(project, page, lines):
    if page == "data.md":
        shutil.copytree("DATASET", "stems")
    elif "--references rooms" in lines[0]:
        write_dataset(Path("rooms"), names=("speech", "noise"))
        shutil.copytree("rooms/test", "stems")
    elif page == "speakers.md":
        for seed, split in enumerate(("train", "valid", "test"), 50):
            names = f"{split}a-1", f"{split}b-1"
            write_track(Path("speech", split), band_stems(seed, channels=1, names=names))
        shutil.copy("album/piece.wav", "call.wav")
    elif page == "evaluation.md":
        shutil.copytree("umx", "stems")
    for line in lines:
        line = line.replace("import htdemucs", "import download/model.ckpt")  # for the download
        arguments = shlex.split(line, comments=True)[1:]
        if arguments == ["promote"]:
            arguments.append("--force")  # models that train for a moment are all alike
        arguments = ["3" if word == "20" else word for word in arguments]  # trials
        if page == "separating.md":  # whose lines are alternatives
            shutil.rmtree("stems", ignore_errors=True)
        said = project(*arguments)
        assert said.out or said.err
