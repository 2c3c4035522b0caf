"""What a training says about its time."""

import itertools
import re
import time

import pytest

from helpers import make_job
from stemloom.models.base import Phase
from stemloom.params.catalogue import list_recipes
from stemloom.params.resolve import resolve
from stemloom.steps.plan import plan_jobs
from stemloom.training.batches import FixedSet
from stemloom.training.loop import Trainer
from stemloom.training.notes import Notes
from stemloom.training.reading import Reader
from stemloom.training.state import Observer, Stage

FNN = {"kind": "fnn", "layers": 2, "context": 1}


def told(dataset, job):
    observer, said = Observer(), []
    observer.note = said.append
    Trainer(dataset, job).run(observer)
    return said


def forecasts(job, phases, paces):
    """The notes of 30 steps in each stage, which take so many seconds each."""
    said, seconds = [], 0
    notes = Notes(job, phases, said.append)
    for index, pace in enumerate(paces):
        seconds += 500  # initialising and warming up are no part of the pace
        for step in range(1, 31):
            seconds += pace
            notes.stepped(Stage(index, 0, 1, step), seconds)
    return said


def test_the_time_left_is_told_once_and_again_if_the_pace_changes():
    assert forecasts(make_job(patience=None), [Phase(3600)] * 3, [2, 3, 100]) == [
        "net/low needs about 6 hours for its next 10,789 steps.",
        "net/low needs about 4 days for its next 3,598 steps.",
    ]
    (said,) = forecasts(make_job(), [Phase(50, own_rule=True), Phase(10**6)], [10])
    assert said == "net/low needs about 8 minutes for its next 47 steps."
    assert forecasts(make_job(), [Phase(70)], [1]) == []


def test_a_limit_that_will_cut_the_steps_is_told_early():
    (said,) = forecasts(make_job(seconds=4121), [Phase(36021)], [1])
    assert said.endswith(
        "10 hours for its next 36,000 steps, but the time limit leaves 60 minutes."
    )
    assert forecasts(make_job(seconds=4121, schedule="decay"), [Phase(36021)], [1]) == []


def test_a_long_pass_over_the_initial_examples_is_told(monkeypatch):
    clock, said = itertools.count(0, 10), []
    monkeypatch.setattr(
        "stemloom.training.notes.time", type("Time", (), {"monotonic": clock.__next__})
    )
    examples = FixedSet(lambda number: number, 100, float("inf"), lambda: 0)
    Notes(make_job(), [], said.append).watch(examples)
    assert list(examples) == list(examples) == list(range(100))
    assert len(said) == 1
    assert "minutes for each pass over the 64 examples" in said[0]


def test_much_waiting_for_batches_is_told_once():
    notes = Notes(make_job(), [], (said := []).append)
    for waited, seconds in [(0, 0), (9, 10), (100, 1000), (800, 2000), (2000, 3000)]:
        notes.waited(waited, seconds)
    assert len(said) == 1
    assert said[0].startswith("net/low has spent 40% of its time waiting for batches.")


@pytest.mark.parametrize("optimizer", ["adam", "lbfgs"])
def test_slow_reading_is_noticed(dataset, monkeypatch, optimizer):
    read = Reader.__call__
    monkeypatch.setattr(Reader, "__call__", lambda *given: time.sleep(0.05) or read(*given))
    monkeypatch.setattr("stemloom.training.notes._WORTH_SAYING", 0.04)
    monkeypatch.setattr("stemloom.training.notes._STARVED", 0.001)
    (said,) = told(dataset, make_job(steps=2, examples=4, valid_examples=4, optimizer=optimizer))
    assert "waiting for batches" in said


def test_each_cut_is_told_once(dataset):
    said = told(dataset, make_job(FNN, seconds=1e-6, optimizer="lbfgs", examples=4000))
    assert len(said) == 5
    for part in ("of 4,000 examples for initialisation", "for each step of L-BFGS", "validation"):
        assert sum(part in text for text in said) == 1
    assert "ended training after 3 of 30 steps" in said[-2]


@pytest.mark.parametrize(
    "job",
    [
        make_job(seconds=1e4, steps=3),
        make_job(seconds=1e4, steps=5000, learning_rate=1, validate_every=1, patience=1),
    ],
    ids=["steps", "patience"],
)
def test_an_ordinary_end_is_silent(dataset, job):
    assert told(dataset, job) == []


@pytest.mark.parametrize(
    ("job", "warning"),
    [
        (make_job(seconds=1e-6, schedule="decay"), "only one step, .* Raise train.seconds"),
        (make_job(FNN, seconds=1e-6, schedule="decay"), "only one step in each stage"),
        (make_job(steps=1), "only one step, .* Raise estimators.net.training.steps"),
        (make_job(steps=3, learning_rate=1e-12), "has learnt nothing in 3 steps"),
    ],
    ids=["time", "stages", "steps", "rate"],
)
def test_a_training_that_learns_nothing_is_warned_of(dataset, job, warning):
    (said,) = told(dataset, job)
    assert re.search(warning, said)


@pytest.mark.parametrize("preset", ["quick", "cpu"])
def test_the_presets_that_are_made_for_a_time_limit_have_nothing_to_tell_of_it(preset):
    for recipe in list_recipes():
        for job in plan_jobs(resolve({"recipe": recipe, "preset": preset}), ["rest", "vocals"]):
            one_step = job.member in ("nmf-em", "delay-and-sum")
            assert one_step or Notes(job, [], print).timed, job.label
