import importlib
import os

import pytest
import scipy.stats

from claims import page
from claims.rows import WER, Row, compare
from claims.tasks import Task, run_all
from stemloom.support.errors import StemloomError


def scores(**systems):
    return {
        name: {f"track {i}": {"SDR": value} for i, value in enumerate(values)}
        for name, values in systems.items()
    }


@pytest.mark.parametrize(
    ("first", "verdict"),
    [([1.1, 10.2, -4.85], "holds"), ([0.9, 9.8, -5.15], "fails"), ([2, 9.5, -4], "not shown")],
)
def test_the_verdict_follows_from_the_paired_interval(first, verdict):
    second = [1, 10, -5]
    found = compare(Row("", "a", "b"), scores(a=first, b=second))
    assert (found.low, found.high) == pytest.approx(
        scipy.stats.ttest_rel(first, second).confidence_interval()
    )
    assert found.verdict == verdict


def test_tracks_are_paired_by_name_where_both_sides_have_a_score():
    given = scores(a=[1, None, 3, 5, 9], b=[0, 7, 2, 4])
    given["b"] = dict(reversed(given["b"].items()))
    found = compare(Row("", "a", "b", where=lambda track, _: track != "track 3"), given)
    assert (found.first, found.second, found.low, found.high, found.tracks) == (2, 1, 1, 1, 2)


@pytest.mark.parametrize(("first", "second"), [([9], [0]), ([1, 2], [1, 2])])
def test_one_track_or_no_difference_shows_nothing(first, second):
    assert compare(Row("", "a", "b"), scores(a=first, b=second)).verdict == "not shown"


def test_a_system_without_scores_is_not_measured():
    assert "not measured" in page.line(Row("", "a", "b"), scores(a=[1, 2]))


def test_fewer_word_errors_are_better_and_long_tracks_count_for_more():
    given = {
        name: {str(i): {"errors": errors[i], "words": n} for i, n in enumerate([10, 90])}
        for name, errors in {"a": [5, 5], "b": [6, 24]}.items()
    }
    found = compare(Row("", "a", "b", WER), given)
    assert (found.first, found.second, found.verdict) == (10, 30, "holds")
    assert found.low <= -20 <= found.high < 0
    assert compare(Row("", "b", "a", WER), given).verdict == "fails"


def test_only_the_text_between_a_papers_markers_changes(tmp_path):
    (path := tmp_path / "page.md").write_text("a\n<!-- x -->\nold\n<!-- /x -->\nb")
    assert page.filled(path, "x", r"\1") == "a\n<!-- x -->\n\n\\1\n\n<!-- /x -->\nb"
    with pytest.raises(StemloomError, match="needs the lines <!-- y -->"):
        page.filled(path, "y", "")


def test_a_task_that_fails_or_dies_loses_no_other_and_finished_work_is_kept(tmp_path, monkeypatch):
    (tmp_path / "toy_work.py").write_text(
        "import os\n"
        "def work(folder, *needs, how=''):\n"
        "    if how == 'die': os._exit(1)\n"
        "    if how == 'raise': raise ValueError(how)\n"
        "    return {'process': os.getpid()}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    work = importlib.import_module("toy_work").work
    dies, raises = (Task(how, work, 9, (), {"how": how}) for how in ("die", "raise"))
    good = Task("good", work, 1, (Task("data", work, 1),))
    missing = run_all([dies, Task("later", work, 1, (raises,)), good], tmp_path, 1, "here")
    assert missing == ["die", "raise", "later"]
    assert (kept := good.result(tmp_path))["process"] != os.getpid()
    assert run_all([good], tmp_path, 1, "elsewhere") == []
    assert good.result(tmp_path) == kept
