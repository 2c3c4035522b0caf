"""`sources.yaml`, which says which files make each source, and may name the layout."""

import glob
import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from stemloom.datasets.layouts import LAYOUTS
from stemloom.datasets.layouts.base import Stem, normal
from stemloom.datasets.tracks import MIXTURE
from stemloom.datasets.vocabulary import FAMILIES, family, plain
from stemloom.support.errors import StemloomError, UsageError, nearest
from stemloom.support.events import Note
from stemloom.support.files import check_format
from stemloom.support.trees import parse_tree

FORMAT_VERSION = 1
FILE_NAMES = ("sources.yaml", "sources.yml")
IGNORE = "ignore"
LAYOUT = "layout"
_BRACKETS = re.compile(r"\[(!?\]?[^\]]*)\]")  # as fnmatch finds a set of characters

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


def is_misnamed(name: str) -> bool:
    """Whether a file seems meant as `sources.yaml`, as are `source.yml` and `sources.yaml.txt`."""
    first = re.split("[^a-z]", name.lower().removeprefix("copy of "))[0]
    alike = first.startswith("s") and SequenceMatcher(None, first, "sources").ratio() > 0.8
    return alike and bool(re.search(r"y[am]+l|\.(yam|txt|rtf|json|toml)|^\w+$", name.lower()))


def settle_brackets(rules: Rules, stems: Iterable[Stem], note: Note) -> Rules:
    """Brackets are a set of characters in a glob, and text in a name such as `05 [Lead].wav`."""
    if not any("[" in each for globs in rules.values() for each in globs):
        return rules
    names = {name for stem in stems for name in _names(stem)}
    return {key: [_settled(each, names, note) for each in globs] for key, globs in rules.items()}


def _settled(pattern: str, names: set[str], note: Note) -> str:
    def matched(each: str) -> set[str]:
        return {name for name in names if _matches(each, [name])}

    def escaped(group: re.Match[str]) -> str:
        is_escape = group[1] in ("[", "]", "*", "?")
        in_names = any(_folded(group[0]) in name for name in names)
        return f"[[]{group[1]}]" if not is_escape and (in_names or anywhere) else group[0]

    sets = [re.sub(r"\w-\w", " ", _folded(x)) for x in _BRACKETS.findall(pattern) if x[:1] != "!"]
    runs = [set(run) for each in sets for run in re.findall(r"[^\W\d_]+", each)]
    wordlike = any(len(run) > 1 and run != set("lr") for run in runs)
    anywhere = wordlike and bool(re.fullmatch(r"\*\[[^\]]*\]\*(\.\w+)?", pattern))
    text = _BRACKETS.sub(escaped, pattern)
    if matched(text) != matched(pattern) and (anywhere or matched(text)):
        note(f"the brackets in '{pattern}' are read as text. Write '{text}' to say so.")
        return text
    if wordlike and matched(pattern) - {_folded(pattern)}:
        note(
            f"the brackets in '{pattern}' stand for any one of their letters. "
            f"If they are text, write '{pattern.replace('[', '[[]')}'."
        )
    return pattern


class Choice(NamedTuple):
    source: str | None
    catch_all: bool = False  # whether by a glob that any name matches


def source_for(stem: Stem, rules: Rules) -> Choice:
    """A catch-all takes no mixture, and a glob for `other` no instrument that has its own name."""
    if not rules:
        return Choice(stem.source)
    names = _names(stem)
    for source, globs in rules.items():
        if stem.source == MIXTURE and source not in (MIXTURE, IGNORE):
            globs = [each for each in globs if each.casefold() in names]
        fitting = [each for each in globs if _matches(each, names)]
        if fitting:
            return Choice(source, all(re.fullmatch(r"\*+(\.[*\w]+)?", each) for each in fitting))
    if stem.source == MIXTURE:
        return Choice(IGNORE if MIXTURE in rules else MIXTURE)
    return Choice(stem.source if stem.source in rules else None)


def _names(stem: Stem) -> list[str]:
    own = () if stem.source == "other" and stem.names else (stem.source,)
    return [_folded(name) for name in (*stem.names, *own)]


def _matches(pattern: str, names: list[str]) -> bool:
    pattern = _folded(pattern)
    return any(fnmatchcase(name, pattern) or name == pattern for name in names)


def _folded(text: str) -> str:
    return normal(text).casefold()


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
