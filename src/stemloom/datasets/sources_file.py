"""`sources.yaml`, which says which files make each source, and may name the layout."""

import glob
import json
import re
from collections import defaultdict
from collections.abc import Collection
from fnmatch import fnmatchcase
from typing import Any

from stemloom.datasets.layouts import LAYOUTS
from stemloom.datasets.layouts.base import Stem, normal
from stemloom.datasets.tracks import MIXTURE
from stemloom.datasets.vocabulary import FAMILIES, family, plain
from stemloom.support.errors import StemloomError, UsageError, nearest
from stemloom.support.files import check_format
from stemloom.support.trees import parse_tree

FORMAT_VERSION = 1
FILE_NAMES = ("sources.yaml", "sources.yml")
IGNORE = "ignore"
LAYOUT = "layout"

Rules = dict[str, list[str]]  # the globs of each source, in the order in which they are tried


def read_rules(content: bytes, origin: object) -> Rules:
    try:
        return parse_rules(parse_tree(content, origin), origin)
    except UsageError as error:
        unquoted = re.search(rb"[-:,\[]\s*\*", re.sub(rb"\"[^\"]*\"|'[^']*'", b"", content))
        fix = " Put each glob in quotes." if unquoted else ""
        raise StemloomError(f"{error}{fix}") from error


def parse_rules(tree: Any, origin: object) -> Rules:
    if not isinstance(tree, dict):
        raise UsageError(f'{origin}: expected lines such as drums: ["*drum*", "*perc*"].')
    check_format({"format_version": FORMAT_VERSION} | tree, FORMAT_VERSION, origin)
    rules: Rules = {}
    for key, value in tree.items():
        name = normal(str(key)).strip().lower()
        globs = value if isinstance(value, list) else [value]
        if name == "format_version":
            continue
        if not re.fullmatch(r"[^./\\\0-\x1f][^/\\\0-\x1f]{0,99}", name) or name in rules:
            raise UsageError(f"{origin}: '{key}' is given twice, or cannot name a file. Rename it.")
        if not all(isinstance(each, str) and each for each in globs):
            raise UsageError(f'{origin}: {key}: expected globs in quotes, as in ["*drum*"].')
        rules[name] = globs
    layout, by_source = without_layout(rules)
    if not layout and isinstance(tree.get(LAYOUT), str) and not set("*?[.") & set(tree[LAYOUT]):
        raise UsageError(f"{origin}: layout: is not known. {nearest(tree[LAYOUT], LAYOUTS)}")
    if len(sources_of(by_source)) < 2 and (by_source or not layout):
        raise UsageError(f"{origin}: needs two sources or more, each with its list of globs.")
    return rules


def without_layout(rules: Rules) -> tuple[str | None, Rules]:
    """The layout that the rules name, if any, and the globs."""
    named = rules.get(LAYOUT, [])
    if len(named) != 1 or named[0] not in LAYOUTS:
        return None, rules
    return named[0], {name: globs for name, globs in rules.items() if name != LAYOUT}


def sources_of(rules: Rules) -> list[str]:
    return sorted(set(rules) - {MIXTURE, IGNORE})


def source_for(stem: Stem, rules: Rules) -> str | None:
    """A catch-all takes no mixture, and a glob for `other` no instrument that has its own name."""
    own = () if stem.source == "other" and stem.names else (stem.source,)
    names = [normal(name).casefold() for name in (*stem.names, *own)]
    for source, globs in rules.items():
        if stem.source == MIXTURE and source not in (MIXTURE, IGNORE):
            globs = [each for each in globs if each.casefold() in names]
        patterns = [normal(each).casefold() for each in globs]
        if any(fnmatchcase(name, each) or name == each for name in names for each in patterns):
            return source
    if stem.source == MIXTURE:
        return IGNORE if MIXTURE in rules else MIXTURE
    return stem.source if stem.source in rules else None


def suggested(labels: Collection[str]) -> str:
    """Rules to start from: MUSDB18's sources for a band, and otherwise the names as they are."""
    groups = defaultdict[str, list[str]](list)
    band = len(set(map(family, labels))) > 2
    shortest = {plain(label): label for label in sorted(labels, key=len, reverse=True)}
    for label in sorted(labels):
        source = shortest[plain(label)] if plain(label) else label
        groups[family(label) if band else source].append(label)
    rest = groups.pop("other", []) if band else []
    lines = [
        f"{_quoted(source)}: {_quoted(list(dict.fromkeys(_glob(x, source) for x in names)))}"
        for source, names in groups.items()
    ]
    if rest:
        lines.append(f'other: ["*"]  # {", ".join(rest)}')
    return "\n".join(lines)


def _glob(label: str, source: str) -> str:
    """The word that tells the source, so that other songs' files match too."""
    words = [word for word in FAMILIES.get(source, "").split() if len(word) > 3 and word in label]
    return f"*{words[0]}*" if words else glob.escape(label)


def _quoted(value: str | list[str]) -> str:
    bare = isinstance(value, str) and re.fullmatch(r"[a-z]{4}\w*", value)
    return str(value) if bare else json.dumps(value, ensure_ascii=False)
