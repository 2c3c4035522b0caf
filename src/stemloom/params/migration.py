"""Parameter files of earlier formats, in today's terms."""

from pathlib import Path

from stemloom.support.events import Note
from stemloom.support.files import check_format
from stemloom.support.trees import Tree, merge, read_tree

FORMAT_VERSION = 2
# section -> the keys that format 1 had for one method, and the setting that names that method now
_METHODS = {
    "split": ({"valid_fraction", "test_fraction", "seed"}, "draw", "exact"),
    "gate": ({"min_gain", "max_drop"}, "rule", "mean"),
}


def read_parameters(file: Path, note: Note) -> Tree:
    """A file that names no version is of format 1."""
    tree = read_tree(file)
    version = tree.get("format_version")
    return migrated(tree | {"format_version": 1 if version is None else version}, file, note)


def migrated(tree: Tree, origin: object, note: Note = lambda text: None) -> Tree:
    """Format 1 keeps the method that it has set keys of. What it left open gets today's default."""
    check_format({"format_version": FORMAT_VERSION} | tree, FORMAT_VERSION, origin)
    if tree.get("format_version") != 1:
        return tree
    for name, (keys, key, method) in _METHODS.items():
        section = tree.get(name)
        if isinstance(section, dict) and keys & set(section) and key not in section:
            tree = merge(tree, {name: {key: method}})
            note(
                f"{origin}: is of format 1, so {name}.{key} is '{method}', as it was then. "
                f"For today's default, write 'format_version: {FORMAT_VERSION}' in it."
            )
    return tree | {"format_version": FORMAT_VERSION}
