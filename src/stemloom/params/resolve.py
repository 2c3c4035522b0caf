"""Recipe, preset and the user's own values to one checked set of parameters."""

from pydantic import ValidationError

from stemloom.params.catalogue import IMPORTED, recipe_tree
from stemloom.params.explain import explain
from stemloom.params.migration import migrated
from stemloom.params.schema import Params
from stemloom.support.errors import UsageError, nearest
from stemloom.support.trees import EVERY, Tree, flatten, merge

_DEFAULTS = {"recipe": "blend", "preset": "cpu"}
_ALWAYS_LOGGED = (
    "network.kind",
    "network.max_rate",
    "training.layer_steps",
    "training.checkpoint_seconds",
    "augment.swap_channels",
    "time_share",
)


def resolve(overrides: Tree, origin: str = "parameters") -> Params:
    """The recipe, then the preset, then `overrides`. Only the estimators in use are kept."""
    overrides = migrated(given(overrides), origin)
    names = {key: overrides.get(key, default) for key, default in _DEFAULTS.items()}
    base = recipe_tree(names["recipe"], names["preset"], origin) | names
    complete = Params.model_validate(base).model_dump()
    overrides = _for_each_member(overrides, complete["members"])
    _drop_replaced(complete, base, overrides)
    try:
        params = Params.model_validate(merge(complete, overrides))
    except ValidationError as error:
        raise UsageError(f"{origin}: {explain(error, complete, overrides)}") from None
    baselines = [name for name in dict.fromkeys(params.baselines) if name not in params.members]
    for key, listed in [("members", params.members), ("baselines", baselines)]:
        for name in listed:
            if name not in params.estimators:
                hint = nearest(name, params.estimators)
                raise UsageError(f"{origin}: {key}: there is no estimator '{name}'. {hint}")
            if listed.count(name) > 1:
                raise UsageError(f"{origin}: {key}: '{name}' is listed twice. Remove one.")
            if name == "blend":
                raise UsageError(f"{origin}: {key}: 'blend' names the blend itself. Rename it.")
            params.estimators[name].training.check_batch(name, params.train.processes)
    if params.train.seconds == 0 and (baselines or not params.start.models):
        raise UsageError(
            f"{origin}: train.seconds: 0 trains nothing, so it needs --from and no baselines."
        )
    if params.recipe == IMPORTED and not params.start.models:
        raise UsageError(
            f"{origin}: recipe: '{IMPORTED}' has no networks. Name a model with --from."
        )
    used = {name: params.estimators[name] for name in [*params.members, *baselines]}
    return params.model_copy(update={"estimators": used, "baselines": baselines})


def _for_each_member(overrides: Tree, usual: list[str]) -> Tree:
    """`estimators.*` under each member's name, where that does not have the same key."""
    own = overrides.get("estimators")
    members = overrides.get("members", usual)
    if not isinstance(own, dict) or EVERY not in own or not isinstance(members, list):
        return overrides
    named = {name: values for name, values in own.items() if name != EVERY}
    return overrides | {"estimators": merge(dict.fromkeys(map(str, members), own[EVERY]), named)}


def _drop_replaced(complete: Tree, base: Tree, overrides: Tree) -> None:
    """A network that is given with its kind has only its own `module`, whatever it is called.

    One of another kind takes what the preset spells out, and not the defaults of the preset's kind.
    An estimator that a run has logged takes nothing from the preset. Keys that are newer than the
    file then have their defaults, which keep its meaning. So does `fft_rate` beside a given
    `max_rate`, at which the STFT's sizes are then meant.
    """
    keys = flatten(overrides)
    for name in list(complete["estimators"]):
        if all(f"estimators.{name}.{key}" in keys for key in _ALWAYS_LOGGED):
            del complete["estimators"][name]
        elif f"estimators.{name}.network.kind" in keys:
            own = complete["estimators"][name]
            if own["network"]["kind"] != keys[f"estimators.{name}.network.kind"]:
                own["network"] = dict(base["estimators"][name]["network"])
            own["network"].pop("module", None)
        if f"estimators.{name}.network.max_rate" in keys and name in complete["estimators"]:
            complete["estimators"][name]["network"].pop("fft_rate", None)


def given(overrides: Tree) -> Tree:
    """An empty value leaves the choice to the recipe: at the top, in `blend` and in `filter`."""
    kept = {key: value for key, value in overrides.items() if value is not None}
    for section in ("blend", "filter"):
        if isinstance(kept.get(section), dict):
            kept[section] = given(kept[section])
    if isinstance(kept.get("filter"), dict) and "kind" in kept["filter"]:
        kept["filter"].setdefault("exponent", 2.0)  # a named filter's is searched only on request
    return kept
