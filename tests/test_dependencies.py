"""Each lower bound is a release that has been run: the locked one, or one listed here."""

import tomllib
from importlib.metadata import requires

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from helpers import ROOT

# The tests of the code that calls them have passed with these older releases.
TRIED = {
    "av": "18",
    "filelock": "3.16",
    "jinja2": "3.1",
    "matplotlib": "3.10",
    "pyloudnorm": "0.1.1",
    "rich": "13",
    "soundfile": "0.13",
    "soxr": "0.5",
    "threadpoolctl": "3.5",
    "typer": "0.16",
}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
PINS = [line.split("==") for line in (ROOT / "requirements.lock").read_text().splitlines()[1:]]
LOCKED = {canonicalize_name(name): Version(version) for name, version in PINS}


def test_the_bounds_admit_the_lock_and_no_untried_older_release():
    for text in PROJECT["dependencies"] + EXTRAS["rooms"] + EXTRAS["export"] + EXTRAS["demucs"]:
        needed = Requirement(text)
        name = canonicalize_name(needed.name)
        assert LOCKED[name] in needed.specifier, text
        (least,) = (Version(s.version) for s in needed.specifier if s.operator == ">=")
        tried = Version(TRIED.get(name, f"{LOCKED[name].major}.{LOCKED[name].minor}"))
        assert least >= tried, text


def test_models_is_the_three_extras():
    """Written out, because the images read it without installing the project."""
    assert EXTRAS["models"] == EXTRAS["demucs"] + EXTRAS["msst"] + EXTRAS["openunmix"]


@pytest.mark.slow
def test_the_lock_holds_all_that_the_images_install():
    """A build without a network has the lock's wheels and no others."""
    extras = EXTRAS["models"] + EXTRAS["speech"] + EXTRAS["server"]
    waiting = list(map(Requirement, PROJECT["dependencies"] + extras))
    seen = set()
    while waiting:
        needed = waiting.pop()
        name = canonicalize_name(needed.name)
        assert name in LOCKED and needed.specifier.contains(LOCKED[name], True), needed
        for extra in {"", *needed.extras}:
            if (name, extra) not in seen and name != "torch":  # whose needs depend on its build
                seen.add((name, extra))
                own = map(Requirement, requires(name) or [])
                waiting += [r for r in own if not r.marker or r.marker.evaluate({"extra": extra})]
