"""YAML text and KEY=VALUE flags to plain trees."""

import re
from pathlib import Path
from typing import Any

import yaml

from stemloom.errors import UsageError

Tree = dict[str, Any]


class _Loader(yaml.SafeLoader):
    """Refuses duplicate keys, of which PyYAML would keep the last in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"the key '{key.value}' is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


# YAML 1.1 takes 1e-3 for text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def _load(text: str | bytes, origin: object) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise UsageError(f"{origin}, line {line}: {error.problem}. Correct the YAML.") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise UsageError(f"{origin}: not readable as YAML. Save it as UTF-8 text.") from error


def parse_tree(text: str | bytes, origin: object) -> Tree:
    """Bytes may be UTF-8, or UTF-16 with a byte-order mark."""
    tree = _load(text, origin)
    if tree is not None and not isinstance(tree, dict):
        raise UsageError(f"{origin}: expected lines of 'key: value'.")
    return tree or {}


def read_tree(path: Path) -> Tree:
    try:
        return parse_tree(path.read_bytes(), path)
    except OSError as error:
        raise UsageError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error


def parse_assignment(assignment: str) -> Tree:
    """`a.b=1` -> {"a": {"b": 1}}"""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip() or not text.strip():
        raise UsageError(f"--set {assignment}: expected KEY=VALUE, as in filter.iterations=2.")
    return nest(key.strip(), _load(text, f"--set {key}"))


def nest(dotted_key: str, value: Any) -> Tree:
    for part in reversed(dotted_key.split(".")):
        value = {part: value}
    return value


def merge(*trees: Tree) -> Tree:
    """Later trees win, key by key. An empty section changes nothing."""
    merged: Tree = {}
    for tree in trees:
        for key, value in tree.items():
            if isinstance(merged.get(key), dict) and (value is None or isinstance(value, dict)):
                value = merge(merged[key], value or {})
            merged[key] = value
    return merged


def flatten(tree: Tree, prefix: str = "") -> Tree:
    """{"a": {"b": 1}} -> {"a.b": 1}"""
    flat: Tree = {}
    for key, value in tree.items():
        name = f"{prefix}{key}"
        flat |= flatten(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat
