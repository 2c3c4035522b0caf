"""Read webMUSHRA's ratings, screen the listeners and summarise."""

import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from stemloom.evaluation.paired import mean_interval
from stemloom.evaluation.scores import median, or_none
from stemloom.reporting.listening.key import MID_ANCHOR, REFERENCE, Key
from stemloom.support.errors import StemloomError
from stemloom.support.spelling import folded
from stemloom.support.spreadsheets import Row, read_rows

Ratings = dict[str, dict[tuple[str, str], float]]  # listener -> (trial, stimulus) -> score

_COLUMNS = [("trial_id",), ("rating_stimulus",), ("rating_score",)]
_IDENTITY = ("listener", "name", "email", "session_uuid")
# Section 4.1.2 of ITU-R BS.1534-3.
_HIGH = 90
_MOST_MISSED = 0.15
_UNDEGRADED = 0.25
_FEW_LISTENERS = 20


def read_ratings(path: Path, key: Key | None, note: Callable[[str], None]) -> Ratings:
    """Listeners are told apart by their answers or session, or else by a rating that repeats."""
    ratings: Ratings = defaultdict(dict)
    spellings = {name: name for name in (REFERENCE, MID_ANCHOR)}

    def spelt(name: str) -> str:
        """As it was first written, should a spreadsheet have changed its case."""
        return spellings.setdefault(folded(name).rstrip("."), name)

    for line, row in read_rows(path, _COLUMNS, note):
        item = spelt(row["trial_id"]), spelt(row["rating_stimulus"])
        if not any(item):  # a note or a total below the table
            continue
        place = f"{path}, line {line}"
        if key:
            item = _known(item, row, key, place)
        who = " ".join(filter(None, (row.get(column) for column in _IDENTITY))) or "listener"
        turn = next(n for n in range(len(ratings) + 1) if item not in ratings.get(_nth(who, n), ()))
        ratings[_nth(who, turn)][item] = _score(folded(row["rating_score"]), place)
    if not ratings:
        raise StemloomError(f"{path}: holds no ratings.")
    return ratings


def screen(ratings: Ratings) -> dict[str, str]:
    """The listeners to leave out, and why."""
    trials = {trial for scores in ratings.values() for trial, _ in scores}
    high = {}  # the share of the listeners who rate a trial's anchor high
    for trial in trials:
        anchors = [s[trial, MID_ANCHOR] for s in ratings.values() if (trial, MID_ANCHOR) in s]
        high[trial] = sum(score > _HIGH for score in anchors) / max(1, len(anchors))
    excluded = {}
    for listener, scores in ratings.items():
        own = {trial for trial, _ in scores}
        missed = sum(scores.get((trial, REFERENCE), 100) < _HIGH for trial in own)
        # Where many rate the anchor high, it was not degraded enough to hold against anyone.
        fooled = sum(scores.get((t, MID_ANCHOR), 0) > _HIGH and high[t] <= _UNDEGRADED for t in own)
        if missed > _MOST_MISSED * len(own):
            excluded[listener] = (
                f"rated the hidden reference below 90 in {missed} of {len(own)} trials"
            )
        elif fooled > _MOST_MISSED * len(own):
            excluded[listener] = f"rated the 7 kHz anchor above 90 in {fooled} of {len(own)} trials"
    return excluded


def analyse(ratings: Ratings, key: Key | None) -> dict[str, Any]:
    excluded = screen(ratings)
    kept = [scores for listener, scores in ratings.items() if listener not in excluded]
    if not kept:
        reason = next(iter(excluded.values()))
        raise StemloomError(f"No listener passes the post-screening. The first {reason}.")
    items = {item for scores in kept for item in scores}
    systems: list[dict[str, Any]] = []
    for stimulus in sorted({stimulus for _, stimulus in items}):
        own = ([v for (_, s), v in scores.items() if s == stimulus] for scores in kept)
        trials = [key.trials[trial] for trial, s in items if s == stimulus] if key else []
        scored = [trial.sdr.get(stimulus) for trial in trials]
        sdr = median(value for value in scored if value is not None)
        name = key.systems.get(stimulus, stimulus) if key else stimulus
        # The interval is over listeners, since one listener's ratings are not independent.
        means = np.array([np.mean(values) for values in own if values])
        low, high = mean_interval(means) if len(means) > 1 else (None, None)
        interval = {"mean": float(means.mean()), "low": low, "high": high}
        systems.append({"system": name, "stimulus": stimulus, **interval, "sdr": or_none(sdr)})
    warnings = []
    if len(kept) < _FEW_LISTENERS:
        warnings.append(f"Only {len(kept)} listeners remain, so the intervals are wide.")
    partial = sum(len(scores) < len(items) for scores in kept)
    if partial:
        warnings.append(f"{partial} listeners did not rate everything.")
    if not any(stimulus == REFERENCE for _, stimulus in items):
        warnings.append("No hidden reference was rated, so nobody could be screened by it.")
    systems.sort(key=lambda system: -system["mean"])
    return {"listeners": len(kept), "excluded": excluded, "systems": systems, "warnings": warnings}


def _known(item: tuple[str, str], row: Row, key: Key, place: str) -> tuple[str, str]:
    trial, stimulus = map(folded, item)
    if folded(row.get("session_test_id") or key.test_id) != key.test_id or trial not in key.trials:
        raise StemloomError(f"{place}: is no rating of the test {key.test_id}. Check --test.")
    if stimulus not in (*key.trials[trial].sdr, REFERENCE) and not stimulus.startswith("anchor"):
        raise StemloomError(f"{place}: the test has no stimulus '{item[1]}'. Check --test.")
    return trial, stimulus


def _score(text: str, place: str) -> float:
    """A comma can only be a decimal one, as no score reaches a thousand."""
    number = text.replace(",", ".")
    if not re.fullmatch(r"\+?\d+(\.\d*)?([eE][-+]?\d+)?", number) or float(number) > 100:
        raise StemloomError(
            f"{place}: the score '{text}' is not a number from 0 to 100. Correct it."
        )
    return float(number)


def _nth(who: str, turn: int) -> str:
    return f"{who} ({turn + 1})" if turn else who
