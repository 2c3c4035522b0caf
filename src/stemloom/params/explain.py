"""Turn pydantic's findings into a message that names the key and the nearest valid choice."""

import difflib
import re
from typing import Any

from pydantic import ValidationError

from stemloom.support.errors import nearest
from stemloom.support.trees import Tree, flatten


def explain(error: ValidationError, valid: Tree, given: Tree) -> str:
    """`valid` is a complete tree, from which keys are suggested, and `given` the faulty one."""
    valid = valid | {"estimators": valid["estimators"] | _own_estimators(valid, given)}
    findings = sorted(error.errors(), key=lambda finding: finding["type"] != "extra_forbidden")
    more = f" ({len(findings) - 1} more to correct.)" if len(findings) > 1 else ""
    return _describe(dict(findings[0]), valid) + more


def _own_estimators(valid: Tree, given: Tree) -> Tree:
    """For each estimator of the user's own, a built-in one of the same kind, as it has its keys."""
    by_kind = {built_in["network"]["kind"]: built_in for built_in in valid["estimators"].values()}
    own = {}
    for key, kind in flatten(given).items():
        match = re.fullmatch(r"estimators\.(.+)\.network\.kind", key)
        if match and str(kind) in by_kind:
            own[match[1]] = by_kind[kind]
    return own


def _describe(finding: dict[str, Any], valid: Tree) -> str:
    path = [str(part) for part in finding["loc"] if part != "[key]"]
    key = ".".join(path)
    value = finding["input"]
    if finding["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {_suggest(path, valid)}"
    if finding["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", finding["ctx"]["expected"])
        return f"{key}: '{value}' is not valid. {nearest(value, choices)}"
    if finding["type"] == "value_error":
        return f"{key}: {finding['ctx']['error']}"
    if finding["type"] == "missing":
        return f"{key} is missing. {_suggest(path[:-1], valid)}"
    if finding["type"] == "model_type":
        return f"{key} is a section, not a value. {nearest('', _section(path, valid))}"
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value):
        return f"{key}: {value!r} is not valid. Write a decimal point, and no comma."
    return f"{key}: {value!r} is not valid. {finding['msg']}."


def _section(path: list[str], valid: Tree) -> Tree:
    for part in path:
        valid = valid[part] if part in valid else next(iter(valid.values()))  # any estimator
    return valid


def _suggest(path: list[str], valid: Tree) -> str:
    """A close key in the same section, else that key's place elsewhere, else the section."""
    siblings = list(_section(path[:-1], valid))
    prefix = "".join(f"{p}." for p in path[:-1])
    close = difflib.get_close_matches(path[-1].lower(), siblings, n=1, cutoff=0.75)
    if close:
        return f"Did you mean '{prefix}{close[0]}'?"
    keys = list(flatten(valid))
    same_leaf = [key for key in keys if key.endswith(f".{path[-1]}")]
    cutoff = 0 if same_leaf else 0.8
    close = difflib.get_close_matches(".".join(path), same_leaf or keys, n=1, cutoff=cutoff)
    if close:
        return f"Did you mean '{close[0]}'?"
    return nearest(path[-1], siblings)
