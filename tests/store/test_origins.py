import json
import shutil
import zipfile
from urllib.error import URLError

import pytest

from helpers import FALCON, needs_ffmpeg
from stemloom import StemloomError
from stemloom.steps.version_data import version_data
from stemloom.store.origins import locate


def test_demo_is_seeded_and_marked_synthetic(tmp_path, monkeypatch):
    monkeypatch.setattr("stemloom.simulation.demo.SONGS", {"train": 2, "test": 1})
    first = json.loads(version_data("demo"))
    shutil.rmtree(tmp_path / "state")
    assert json.loads(version_data("demo")) == first
    assert first["synthetic"]
    assert first["sources"] == ["bass", "drums", "other", "vocals"]


@needs_ffmpeg
def test_preview_is_downloaded_through_musdb_once(tmp_path, monkeypatch):
    import musdb

    archive = tmp_path / "preview.zip"
    with zipfile.ZipFile(archive, "w") as packed:
        for split in ("train", "test"):
            packed.write(FALCON, f"{split}/{FALCON.name}")

    def offline(request):
        raise URLError("no network")

    real = musdb.urlopen
    monkeypatch.setattr(musdb, "urlopen", offline)
    with pytest.raises(StemloomError, match="the download failed"):
        locate("musdb18-preview")
    monkeypatch.setattr(musdb, "urlopen", lambda request: real(archive.as_uri()))
    folder = locate("musdb18-preview")
    assert (folder / "test" / FALCON.name).is_file()
    monkeypatch.setattr(musdb, "urlopen", offline)
    assert locate("musdb18-preview") == folder


def test_preview_without_ffmpeg_says_so(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(StemloomError, match="Install FFmpeg"):
        locate("musdb18-preview")
