"""Pipelines that were uploaded from release 0.1 call the library by these names and arguments."""

import inspect
from importlib import import_module

import pytest

CALLS = {
    "data.items.as_items": 2,
    "data.items.open_item": 1,
    "data.prepared.unpack": 1,
    "support.handoff.as_argument": 1,
    "steps.evaluate.evaluate": 4,
    "steps.finish.finish": 1,
    "steps.fit.fit": 5,
    "steps.gate.gate": 3,
    "steps.join_shards.join_shards": 3,
    "steps.list_shards.list_shards": 2,
    "steps.plan.plan": 4,
    "steps.plan_shards.plan_shards": 4,
    "steps.plan_sweep.plan_sweep": 4,
    "steps.prepare.prepare": 1,
    "steps.probe.probe": 2,
    "steps.register.register": 7,
    "steps.separate_shard.separate_shard": 1,
    "steps.train.train": 3,
    "steps.version_data.version_data": 2,
}


@pytest.mark.parametrize(("path", "count"), CALLS.items())
def test_a_name_that_they_call_takes_their_arguments(path, count):
    module, _, name = f"stemloom.{path}".rpartition(".")
    function = getattr(import_module(module), name)
    assert len(inspect.signature(function).bind(*range(count)).args) == count
