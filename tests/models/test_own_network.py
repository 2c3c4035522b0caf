"""The files and commands of docs/own-network.md, as they are written there."""

import os
import re
import shlex
import shutil
import sys

import pytest
import soundfile

from helpers import RATE, ROOT, agreement, band_stems, shell, stemloom, write_dataset
from stemloom import __version__
from stemloom.support.files import read_json

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "own-network.md").read_text(), re.S)
FILES = {"python": "my_network.py", "toml": "pyproject.toml", "yaml": "params.yaml"}
# The built-in member stays untrained, so that good stems can only come from the page's network.
TINY = [
    "train.seconds=null",
    "filter.kind=none",
    "estimators.mine.training={steps: 120, validate_every: 60, valid_examples: 4}",
    "estimators.bandsplit-1.training={steps: 1, valid_examples: 4, precision: float32}",
]
SERVE = """
import pathlib, mlflow.pyfunc, pandas
rows = pandas.DataFrame({"audio": [pathlib.Path("song.wav").read_bytes()]})
stems = mlflow.pyfunc.load_model("models:/separator/1").predict(rows)
pathlib.Path("served.wav").write_bytes(stems["low"][0])
"""


def test_the_image_starts_from_this_release_and_has_the_packages_files():
    lines = dict(BLOCKS)["dockerfile"].splitlines()
    assert lines[0] == f"FROM stemloom:{__version__}"
    assert f"COPY {FILES['toml']} {FILES['python']} /my-network/" in lines


@pytest.mark.slow
def test_the_example_is_installed_trained_blended_and_served(tmp_path):
    for language, name in FILES.items():
        (tmp_path / name).write_text(dict(BLOCKS)[language])
    commands = next(text for language, text in BLOCKS if language == "sh")
    install, run, separate = map(shlex.split, commands.splitlines())
    site = tmp_path / "site"
    offline = ["--no-index", "--no-build-isolation", "--no-deps", "--target", site]
    shell(sys.executable, "-m", *install, *offline, cwd=tmp_path)
    (tmp_path / FILES["python"]).unlink()  # only the installed copy can be imported
    paths = filter(None, [str(site), os.environ.get("PYTHONPATH")])
    installed = {"cwd": tmp_path, "PYTHONPATH": os.pathsep.join(paths)}
    write_dataset(tmp_path / "my-stems")
    true = band_stems(9)
    soundfile.write(tmp_path / "song.wav", sum(true.values()), RATE)

    stemloom(*run[1:], *(f"--set={each}" for each in TINY), **installed)
    members = read_json(tmp_path / "model" / "manifest.json")["members"]
    assert [member["network"]["kind"] for member in members] == ["masker", "bandsplit"]
    stemloom(*separate[1:], **installed)
    stems = {name: soundfile.read(tmp_path / f"stems/song/{name}.wav")[0] for name in true}
    assert min(agreement(true[name], stems[name]) for name in true) > 8
    uri = f"sqlite:///{tmp_path}/.stemloom/mlflow.db"
    shell(sys.executable, "-c", SERVE, MLFLOW_TRACKING_URI=uri, **installed)
    assert agreement(stems["low"], soundfile.read(tmp_path / "served.wav")[0]) > 60
    shutil.rmtree(tmp_path / "stems")  # a finished song needs no model
    refused = stemloom(*separate[1:], cwd=tmp_path, status=1)
    assert "unknown kind, 'masker'. Install the package" in refused.stderr
