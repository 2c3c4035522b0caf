import subprocess
import sys
from urllib.request import urlopen

import pytest

from helpers import FIXTURES, band_stems, command_environment, free_port, stemloom, write_track

MODEL = ["--model", FIXTURES / "bundle-v1"]


def test_params_yaml_is_checked_before_any_work(command, tmp_path):
    (tmp_path / "params.yaml").write_text("filter:\n  itrations: 2\n")
    done = command("run", "--data", "demo", status=2)
    assert done.err == (
        "error: params.yaml: unknown key 'filter.itrations'. Did you mean 'filter.iterations'?\n"
    )
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("debug", [[], ["--debug"]])
def test_a_traceback_only_with_debug(tmp_path, debug):
    done = stemloom("evaluate", "--references=x", "--estimates=y", *debug, cwd=tmp_path, status=1)
    assert "x: no such folder" in done.stderr
    assert ("Traceback" in done.stderr) == bool(debug)


def test_one_corrupt_file_does_not_stop_the_others(tmp_path):
    write_track(tmp_path, band_stems(0, names=["曲 [red]'one'", "v1.2"]))
    (tmp_path / "bad.mp3").write_text("no audio")
    inputs = ["曲 [red]'one'.wav", "bad.mp3", "v1.2.wav"]
    done = stemloom("separate", *inputs, *MODEL, "-o", "out", cwd=tmp_path, status=1, PATH="")
    assert "error: bad.mp3" in done.stderr
    assert {path.parent.name for path in tmp_path.glob("out/*/low.wav")} == {
        "曲 [red]'one'",
        "v1.2",
    }


def test_an_unwritable_output_is_refused_first(command, tmp_path):
    (tmp_path / "file").touch()
    done = command("separate", "a.wav", *MODEL, "-o", "file/out", status=1)
    assert "file/out: cannot write there" in done.err


def test_help_imports_nothing_heavy():
    code = (
        "import sys, stemloom_cli.main; print({'numpy', 'torch', 'mlflow', 'kfp'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.slow
def test_ui_serves_the_embedded_store(tmp_path):
    port = free_port()
    command = [sys.executable, "-m", "stemloom_cli", "ui", "--no-browser", "--port", str(port)]
    pipes = {"stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, env=command_environment(), **pipes) as server:
        try:
            assert f"http://127.0.0.1:{port}" in server.stdout.readline()
            route = "api/2.0/mlflow/experiments/get-by-name?experiment_name=stemloom"
            assert b"artifact_location" in urlopen(f"http://127.0.0.1:{port}/{route}").read()
        finally:
            server.terminate()
