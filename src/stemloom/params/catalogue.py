"""The built-in recipes, presets and estimators, which are YAML files beside this one."""

from copy import deepcopy
from functools import cache
from pathlib import Path

from stemloom.support.errors import UsageError, nearest
from stemloom.support.trees import Tree, merge, read_tree

IMPORTED = "imported"  # the recipe of a model from another project, which brings its own members


def built_in(kind: str) -> dict[str, Path]:
    """The files of each `recipe`, `preset` or `estimator` family, by name."""
    return {path.stem: path for path in sorted((Path(__file__).parent / f"{kind}s").glob("*.yaml"))}


def recipe_tree(recipe: object, preset: object, origin: str) -> Tree:
    """A recipe at one size, with every built-in estimator at that size."""
    recipe = "blend" if recipe == IMPORTED else recipe
    tree = _read("recipe", recipe, origin)
    sizes = _read("preset", preset, origin)
    del tree["about"]
    tree.pop("layout", None)
    adjusted = tree.pop("presets", {}).get(preset, {})
    families = [_parsed(path)[str(preset)] for path in built_in("estimator").values()]
    return merge(tree, sizes, {"estimators": merge(*families)}, adjusted)


def recipe_layout(recipe: object) -> str | None:
    """The `layout` by which it reads data, unless the user names another."""
    path = built_in("recipe").get(str(recipe))
    return _parsed(path).get("layout") if path else None


def list_recipes() -> dict[str, Tree]:
    """What each recipe is, and its members at each size."""
    listed = {}
    for name, path in built_in("recipe").items():
        tree = _parsed(path)
        sizes = {
            size: merge(tree, tree.get("presets", {}).get(size, {})) for size in built_in("preset")
        }
        listed[name] = tree["about"] | {
            "sources": "two" if tree.get("target") else "any",
            "members": {size: sized["members"] for size, sized in sizes.items()},
        }
    return listed


def _read(kind: str, name: object, origin: str) -> Tree:
    files = built_in(kind)
    if str(name) not in files:
        raise UsageError(f"{origin}: {kind}: '{name}' is not valid. {nearest(name, files)}")
    return _parsed(files[str(name)])


def _parsed(path: Path) -> Tree:
    return deepcopy(_read_once(path))


_read_once = cache(read_tree)  # a sweep resolves parameters for each of its trials
