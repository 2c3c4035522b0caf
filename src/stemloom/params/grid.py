"""A sweep's grid: dotted keys, each with the values to try."""

import itertools
import math
import re

from stemloom.params.resolve import resolve
from stemloom.support.errors import UsageError
from stemloom.support.trees import Tree, merge, nest, parse_assignment

MAX_TRIALS = 1000
_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*"
RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}")


def parse_grid(flags: list[str]) -> Tree:
    """`filter.iterations=1,2` -> {"filter.iterations": [1, 2]}. A range stays as its text."""
    grid = {}
    for flag in flags:
        key, _, values = flag.partition("=")
        is_range = RANGE.fullmatch(values)
        grid[key.strip()] = values if is_range else parse_assignment(f"values=[{values}]")["values"]
    return grid


def short_keys(values: Tree) -> Tree:
    """For names: an estimator's key is cut to as few of its last parts as keep it apart."""
    paths = {key: key.split(".") for key in values}
    short = {}
    for key, path in paths.items():
        parts = 1 if path[0] == "estimators" else len(path)
        while sum(other[-parts:] == path[-parts:] for other in paths.values()) > 1 and parts < len(
            path
        ):
            parts += 1
        short[".".join(path[-parts:])] = values[key]
    return short


def check_keys(grid: Tree) -> None:
    if not grid or not all(
        values and (isinstance(values, list) or RANGE.fullmatch(str(values)))
        for values in grid.values()
    ):
        raise UsageError("sweep: give each key its values, as in --sweep filter.iterations=1,2.")
    if any(key.partition(".")[0] in ("data", "sources") for key in grid):
        raise UsageError("sweep: all trials share one dataset. Start a run for each other one.")


def expand_grid(base: Tree, grid: Tree) -> list[tuple[str, Tree]]:
    """A name and the checked parameters for every combination."""
    check_keys(grid)
    for key in (key for key, values in grid.items() if not isinstance(values, list)):
        raise UsageError(f"sweep: {key} has a range. Say with --trials how many values to try.")
    count = math.prod(map(len, grid.values()))
    if count > MAX_TRIALS:
        raise UsageError(f"sweep: {count} combinations are more than the {MAX_TRIALS} allowed.")
    combinations = itertools.product(*grid.values())
    return [make_trial(base, dict(zip(grid, values, strict=True))) for values in combinations]


def make_trial(base: Tree, chosen: Tree) -> tuple[str, Tree]:
    """Its name, and its checked parameters."""
    params = merge(base, *(nest(key, value) for key, value in chosen.items()))
    resolve(params, "sweep")
    return ", ".join(f"{key}={value}" for key, value in short_keys(chosen).items()), params
