"""Which networks a run still has to train, and training them in lanes.

A lane is a list of networks that one process trains in turn.
"""

import json
from typing import Any, TypedDict

from stemloom.store.prepared import unpack, without_slices
from stemloom.store.results import NETWORKS, find_result, keep_result, result_key
from stemloom.support.disk import scratch
from stemloom.support.events import note, step


class Network(TypedDict):
    key: str  # of its result
    dataset: str
    settings: dict[str, Any]  # what the step `train` takes


def list_networks(dataset: str, jobs: list[dict[str, Any]], gpus: int) -> list[Network]:
    networks = []
    audio = without_slices(dataset)
    for settings in jobs:
        key = result_key(NETWORKS, audio, settings["code"], gpus)
        networks.append(Network(key=key, dataset=dataset, settings=settings))
    return networks


def untrained(networks: list[Network]) -> list[Network]:
    """Those that the store lacks. The others are reported as cached."""
    missing = []
    for network in networks:
        if find_result(network["key"]):
            job = network["settings"]["job"]
            report_cached(f"train {job['member']}/{job['source']}")
        else:
            missing.append(network)
    return missing


def report_cached(label: str) -> None:
    with step(label) as current:
        current.cached = True


def into_lanes(networks: list[Network], most: int) -> list[list[Network]]:
    """Each goes to the lane that is free first. A pipeline's loop gets at least one lane."""
    count = max(1, min(most, len(networks)))
    lanes: list[list[Network]] = [[] for _ in range(count)]
    seconds = [0.0] * count
    for network in networks:
        free = seconds.index(min(seconds))
        lanes[free].append(network)
        seconds[free] += network["settings"]["job"]["seconds"] or 1
    return lanes


def train_lane(lane: list[Network]) -> None:
    for network in lane:
        if untrained([network]):  # an earlier attempt may have got so far
            _train(network)


def _train(network: Network) -> None:
    from stemloom.steps.train import train  # torch is slow to import
    from stemloom.tracking.outages import patiently

    with scratch() as folder:
        dataset = unpack(network["dataset"], folder / "dataset")
        output = folder / "network"
        train(dataset, json.dumps(network["settings"]), output)
        patiently(lambda: keep_result(network["key"], output), note)
