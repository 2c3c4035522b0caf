"""YAML text and KEY=VALUE flags to plain trees."""

import re
from pathlib import Path
from typing import Any

import yaml

from stemloom.support.errors import UsageError
from stemloom.support.limits import MAX_PARAMS_BYTES, MAX_PARAMS_DEPTH, MAX_PARAMS_VALUES

Tree = dict[str, Any]
EVERY = "*"


class _Loader(yaml.SafeLoader):
    """Refuses duplicate keys, of which PyYAML would keep the last in silence."""

    depth = 0

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        self.depth += 1
        if self.depth > MAX_PARAMS_DEPTH:
            problem = f"it is nested deeper than the limit of {MAX_PARAMS_DEPTH}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_document(self, node: yaml.Node) -> Any:
        """Aliases can make a few lines stand for billions of values, or for a loop."""
        pending = [(node, 1)]
        count = 0
        while pending:
            item, depth = pending.pop()
            count += 1
            if count + len(pending) > MAX_PARAMS_VALUES or depth > MAX_PARAMS_DEPTH:
                problem = f"it passes the limit of {MAX_PARAMS_VALUES} values or of its nesting"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=item.start_mark)
            if isinstance(item, yaml.MappingNode):
                pending += [(part, depth + 1) for pair in item.value for part in pair]
            elif isinstance(item, yaml.SequenceNode):
                pending += [(part, depth + 1) for part in item.value]
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, value in node.value:
            if node.flow_style and str(key.value).isdigit() and value.value == "":
                problem = f"',{key.value}' looks like a decimal comma, which must be a point"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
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
    if len(text) > MAX_PARAMS_BYTES:
        raise UsageError(
            f"{origin}: is larger than the limit of 1 MiB. Check that it holds parameters."
        )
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
        with path.open("rb") as file:
            return parse_tree(file.read(MAX_PARAMS_BYTES + 1), path)
    except OSError as error:
        raise UsageError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error


def parse_assignment(assignment: str) -> Tree:
    """`a.b=1` -> {"a": {"b": 1}}"""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip() or not text.strip():
        raise UsageError(f"--set {assignment}: expected KEY=VALUE, as in filter.iterations=2.")
    return nest(key.strip(), _load(text, f"--set {key}"))


def nest(dotted_key: str, value: Any) -> Tree:
    if dotted_key.count(".") >= MAX_PARAMS_DEPTH:
        raise UsageError(
            f"{dotted_key[:40]}...: has more parts than the limit of {MAX_PARAMS_DEPTH}."
        )
    for part in reversed(dotted_key.split(".")):
        value = {part: value}
    return value


def merge(*trees: Tree) -> Tree:
    """Later trees win, key by key. An empty section changes nothing.

    A section `*` also goes into the sections that earlier trees have beside it.
    """
    merged: Tree = {}
    for tree in trees:
        if isinstance(tree.get(EVERY), dict):
            merged |= {k: merge(x, tree[EVERY]) for k, x in merged.items() if isinstance(x, dict)}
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
