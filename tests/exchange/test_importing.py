"""`stemloom import`: what it refuses, what it downloads, and what it says of a model's origin."""

import hashlib
import json
import re
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from helpers import free_port, names_in
from stemloom import StemloomError
from stemloom.exchange.importing import open_unmix
from stemloom.exchange.importing.published import PUBLISHED, download, recognise
from stemloom.exchange.importing.unpickling import read_pickled
from stemloom.models.outside.open_unmix import package
from stemloom.separation.bundle import read_bundle
from stemloom.support.files import hash_file

needs_open_unmix = pytest.mark.skipif(not find_spec("openunmix"), reason="needs openunmix")
CONTENT = bytes(range(256)) * 4096
NAME = f"vocals-{hashlib.sha256(CONTENT).hexdigest()[:8]}.pth"


@pytest.fixture(autouse=True)
def mirror(monkeypatch):
    """The files that it serves. As the mirror, it keeps every test from the real addresses."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(name := self.path.removeprefix("/weights/"))
            if name not in server.files:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(server.files[name])))
            self.end_headers()
            self.wfile.write(server.files[name][: server.cut])

        def log_message(self, *arguments): ...

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.asked, server.cut = {}, [], None
        server.address = f"http://me:secret@127.0.0.1:{server.server_port}/weights"
        monkeypatch.setenv("STEMLOOM_MIRROR", f"{server.address}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetch(fractions=None, address="http://127.0.0.1:1"):
    @contextmanager
    def bar(label):
        yield ([] if fractions is None else fractions).append

    return download(address, NAME, bar)


def save_sizes(path, bins=2049, channels=2, **more):
    """As much of an Open-Unmix network as tells its sizes."""
    state = {"input_mean": torch.zeros(9), "output_scale": torch.zeros(bins)}
    torch.save(state | {"fc1.weight": torch.zeros(4, 9 * channels)} | more, path)
    return path


def save_network(path):
    torch.save(package().OpenUnmix(2049, 2, 4, max_bin=9).state_dict(), path)
    return path


def touch(path):
    Path(path).touch()


class Touching:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return touch, (str(self.path),)


@pytest.mark.parametrize("zipped", [True, False], ids=["zip", "legacy"])
@pytest.mark.parametrize(("protocol", "cause"), [(2, f"'{__name__}.touch'"), (4, "protocol 4")])
def test_a_file_that_names_a_function_is_refused_unrun(command, tmp_path, zipped, protocol, cause):
    options = {"_use_new_zipfile_serialization": zipped, "pickle_protocol": protocol}
    torch.save({"fc1.weight": Touching(tmp_path / "ran")}, "vocals.pth", **options)
    said = command("import", "vocals.pth", "-o", "model", status=1).err
    assert "vocals.pth: is refused" in said and cause in said
    assert names_in(tmp_path) == ["vocals.pth"]
    torch.load("vocals.pth", weights_only=False)
    assert (tmp_path / "ran").exists()  # so the file does what it is refused for


@pytest.mark.parametrize("zipped", [True, False], ids=["zip", "legacy"])
def test_numbers_are_read_and_a_cut_file_is_called_damaged(tmp_path, zipped):
    numbers = [Fraction(39, 5), np.float64(0.1), np.float32(2.5), np.int16(-3), np.True_]
    file = tmp_path / "a.th"
    torch.save([numbers, torch.ones(9000)], file, _use_new_zipfile_serialization=zipped)
    assert read_pickled(file)[0] == numbers
    for size in (20000, 100, 0):
        file.write_bytes(file.read_bytes()[:size])
        with pytest.raises(StemloomError, match="is damaged"):
            read_pickled(file)


def test_a_download_is_checked_kept_and_cleaned_away(mirror, monkeypatch, command):
    mirror.files[NAME], fractions = CONTENT, []
    assert fetch(fractions).read_bytes() == CONTENT
    assert fractions == sorted(fractions) and fractions[0] < fractions[-1] == 1
    fetch().write_bytes(b"spoilt")
    assert len(mirror.asked) == 1
    monkeypatch.delenv("STEMLOOM_MIRROR")
    file = fetch(address=mirror.address)
    assert file.read_bytes() == CONTENT
    command("clean")
    assert not file.exists()


@pytest.mark.parametrize(
    ("files", "cut", "cause"),
    [
        ({NAME: CONTENT}, 300_000, "was cut short"),
        ({NAME: b"<html>Sign in</html>"}, None, "is not the published file"),
        ({}, None, "answers 404"),
        (None, None, "cannot be reached"),
    ],
)
def test_a_failed_download_leaves_nothing(mirror, monkeypatch, tmp_path, files, cut, cause):
    mirror.files, mirror.cut = files, cut
    if files is None:
        monkeypatch.setenv("STEMLOOM_MIRROR", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(StemloomError, match=f"{NAME}: .*{cause}") as raised:
        fetch()
    assert "secret" not in str(raised.value)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize(("name", "extra"), [("umxl", "openunmix"), ("htdemucs_ft", "demucs")])
def test_the_output_and_the_extra_come_before_a_download(command, mirror, monkeypatch, name, extra):
    Path("taken").mkdir()
    Path("taken/song.wav").touch()
    assert "other than a bundle" in command("import", name, "-o", "taken", status=1).err
    assert "cannot write" in command("import", name, "-o", "taken/song.wav/a", status=1).err
    assert "no effect" in command("import", name, "-o", "a", "--config", "a.yaml", status=2).err
    for module in ("openunmix.model", "demucs.htdemucs"):
        monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install '.[{extra}]'" in command("import", name, "-o", "a", status=1).err
    assert not mirror.asked


def test_a_wrong_path_lists_the_published_names(command):
    assert "htdemucs_6s, umxhq" in command("import", "umx-hq", "-o", "a", status=1).err


def test_a_published_file_is_known_by_its_hash_before_its_name():
    assert recognise(Path("vocals-b62c91ce.pth"), "bccbd9aa" + "0" * 56) == "umxl"
    assert recognise(Path("5c90dfd2.safetensors"), "0" * 64) == "htdemucs_6s"
    assert recognise(Path("umxhq/vocals.pth"), "0" * 64) is None


def test_what_no_open_unmix_file_says_is_assumed_aloud(tmp_path):
    def found(path):
        imported = open_unmix.read(path, None)
        guesses = re.findall(r"Assumed (.*?),", " ".join(imported.notes))
        return imported.network["sample_rate"], imported.network["module"]["hop"], *guesses

    music = save_sizes(tmp_path / "vocals-0123abcd.pth")
    assert found(music) == (44100, 1024, "sample_rate 44100 and nhop 1024")
    speech = save_sizes(tmp_path / "speech_0123abcd.pth", 513, 1)
    assert found(speech) == (16000, 512, "sample_rate 16000 and nhop 512")
    assert open_unmix.read(speech, None).rest == "no_speech"
    assert found(save_sizes(music, sample_rate=torch.tensor(48000.0))) == (48000, 1024, "nhop 1024")
    (tmp_path / "vocals.json").write_text('{"args": {"nhop": 441}}')
    assert found(music) == (48000, 441)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("vocals-0123abcd.pth", 2049, "a second file for vocals"),
        ("drums.pth", 1025, "has nfft 4096, where drums.pth has 2048"),
        ("drums.pth", 0, "holds no Open-Unmix network"),
        ("separator.json", '{"nb_channels": 1}', "has nb_channels 1, where vocals.pth has 2"),
        ("separator.json", '{"nhop": "1024"}', "nhop is '1024'"),
        ("separator.json", '{"nhop": 5000}', "hop must be less than n_fft"),
        ("vocals.json", "[]", "is not as Open-Unmix writes it"),
    ],
)
def test_open_unmix_files_that_disagree_are_refused(command, tmp_path, name, content, cause):
    save_sizes(tmp_path / "vocals.pth", **{"lstm.weight_ih_l0": torch.zeros(1)})
    if isinstance(content, str):
        Path(name).write_text(content)
    else:
        save_sizes(name, content)
    assert cause in command("import", ".", "-o", "model", status=1).err


@pytest.mark.slow
@needs_open_unmix
def test_a_published_name_becomes_a_bundle_with_its_origin(command, mirror, monkeypatch, tmp_path):
    files = [save_network(tmp_path / f"{name}.pth") for name in ("vocals", "other")]
    mirror.files = {f"{f.stem}-{hash_file(f)[:8]}.pth": f.read_bytes() for f in files}
    monkeypatch.setitem(PUBLISHED, "umxl", replace(PUBLISHED["umxl"], files=tuple(mirror.files)))
    said = command("import", "umxl", "-o", "my model")
    for text in ("other, vocals", "44100 Hz", "CC BY-NC-SA 4.0", "--from 'my model'"):
        assert text in said.out
    assert not said.err
    (origin,) = read_bundle(tmp_path / "my model").origins
    lines = "".join(sorted(f"{hash_file(file)}\n" for file in files))
    assert origin.sha256 == hashlib.sha256(lines.encode()).hexdigest()
    assert (origin.name, origin.research_only) == ("umxl", True)
    said = command("import", files[0], "-o", "my model", "--licence", "MIT", "--json")
    assert json.loads(said.out)["origin"]["licence"] == "CC BY-NC-SA 4.0"
    assert "--licence is passed over" in said.err


@pytest.mark.slow
@needs_open_unmix
@pytest.mark.parametrize(
    ("licence", "research_only"),
    [
        ("unknown", None),
        ("MIT", False),
        ("CC-BY-NC-4.0", True),
        ("Not for commercial use", True),
        ("All rights reserved", None),
        ("CC BY-ND 4.0", None),
        ("MIT, for the code alone", None),
        ("Apache License, Version 2.0", False),
    ],
)
def test_other_weights_have_the_licence_that_is_given(command, tmp_path, licence, research_only):
    file = save_network(tmp_path / "drums.pth")
    flags = [] if licence == "unknown" else ["--licence", licence]
    found = json.loads(command("import", file, "-o", "model", "--json", *flags).out)
    assert found["sources"] == ["drums", "no_drums"]
    assert found["origin"] == {
        "name": "drums.pth",
        "source": "Open-Unmix files",
        "sha256": hash_file(file),
        "licence": licence,
        "research_only": research_only,
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_addresses_and_bags_are_those_of_the_packages(name):
    model = PUBLISHED[name]
    if not (spec := find_spec(model.extra)):
        pytest.skip(f"needs {model.extra}")
    folder, urls = Path(spec.origin).parent, [f"{model.address}/{file}" for file in model.files]
    if model.extra == "openunmix":
        source = Path(spec.origin).read_text().partition(f"def {name}_spec")[2]
        assert urls == re.findall(r'"(https:.*\.pth)"', source.partition("}")[0])
        return
    from demucs.pretrained import _parse_remote_files

    bag = yaml.safe_load((folder / "remote" / f"{name}.yaml").read_text())
    addresses = _parse_remote_files(folder / "remote" / "files.txt")
    assert urls == [addresses[signature] for signature in bag["models"]]
    assert (model.weights, None) == (bag.get("weights"), bag.get("segment"))
