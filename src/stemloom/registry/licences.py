"""Where a model's imported weights come from and on what terms, as tags and in words."""

from collections.abc import Mapping
from typing import Any

_PREFIX = "origin."


def origin_tags(origins: list[dict[str, Any]]) -> dict[str, str]:
    """`origin.1.licence` and so on, for each of a bundle's `origins`."""
    words = {True: "true", False: "false", None: "unknown"}
    return {
        f"{_PREFIX}{number}.{key}": words[value] if key == "research_only" else value[:1000]
        for number, origin in enumerate(origins, 1)
        for key, value in origin.items()
    }


def origins_in(tags: Mapping[str, str]) -> list[dict[str, Any]]:
    origins: dict[int, dict[str, Any]] = {}
    for tag, value in tags.items():
        number, _, key = tag.removeprefix(_PREFIX).partition(".")
        if tag.startswith(_PREFIX) and number.isdigit():
            flag = {"true": True, "false": False}.get(value)
            origins.setdefault(int(number), {})[key] = flag if key == "research_only" else value
    return [origins[number] for number in sorted(origins)]


def relation(origin: Mapping[str, Any]) -> str:
    """What a model has to do with those weights."""
    weights = f"weights from {origin.get('name')}"
    teacher = origin.get("teacher")
    return (
        f"learnt from stems that {teacher} made with {weights}" if teacher else f"holds {weights}"
    )


def licence_warnings(tags: Mapping[str, str]) -> list[str]:
    """What whoever puts that version into production must know."""
    warnings = []
    for origin in origins_in(tags):
        weights = f"It {relation(origin)}"
        if origin.get("research_only"):
            warnings.append(f"{weights}, which are for research only ({origin.get('licence')}).")
        elif origin.get("research_only") is None:
            terms = f"(licence: {origin.get('licence')})"
            warnings.append(
                f"{weights}, which may be for research only {terms}. Check their terms."
            )
    return warnings
