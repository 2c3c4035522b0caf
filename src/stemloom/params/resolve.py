"""Recipe, preset and the user's own values to one checked set of parameters."""

from pathlib import Path

from pydantic import ValidationError

from stemloom.errors import UsageError, nearest
from stemloom.files import check_format
from stemloom.params.explain import explain
from stemloom.params.reading import Tree, merge, read_tree
from stemloom.params.schema import FORMAT_VERSION, Params

_DEFAULTS = {"recipe": "blend", "preset": "cpu"}


def resolve(overrides: Tree, origin: str = "parameters") -> Params:
    """The recipe, then the preset, then `overrides`. Only the members' estimators are kept."""
    overrides = {key: value for key, value in overrides.items() if value is not None}
    check_format({"format_version": FORMAT_VERSION} | overrides, FORMAT_VERSION, origin)
    names = {key: overrides.get(key, default) for key, default in _DEFAULTS.items()}
    recipe, preset = (_built_in(key, name, origin) for key, name in names.items())
    adjusted = recipe.pop("presets", {}).get(names["preset"], {})
    base = merge(recipe, preset, adjusted, names)
    complete = Params.model_validate(base).model_dump()
    try:
        params = Params.model_validate(merge(complete, overrides))
    except ValidationError as error:
        raise UsageError(f"{origin}: {explain(error, complete, overrides)}") from None
    for name in params.members:
        if name not in params.estimators:
            hint = nearest(name, params.estimators)
            raise UsageError(f"{origin}: members: there is no estimator '{name}'. {hint}")
        if params.members.count(name) > 1:
            raise UsageError(f"{origin}: members: '{name}' is listed twice. Remove one.")
        if name == "blend":
            raise UsageError(f"{origin}: members: 'blend' names the blend itself. Rename it.")
        params.estimators[name].training.check_batch(name, params.train.processes)
    used = {name: params.estimators[name] for name in params.members}
    return params.model_copy(update={"estimators": used})


def _built_in(key: str, name: object, origin: str) -> Tree:
    files = {path.stem: path for path in sorted((Path(__file__).parent / f"{key}s").glob("*.yaml"))}
    if str(name) not in files:
        raise UsageError(f"{origin}: {key}: '{name}' is not valid. {nearest(name, files)}")
    return read_tree(files[str(name)])
