"""stemloom models"""

from typing import Annotated, Any

from typer import Option

from stemloom_cli.options import AsJson


def models(
    name: Annotated[str | None, Option(help="One registered model.  [default: all]")] = None,
    as_json: AsJson = False,
) -> None:
    """List model versions with their scores, aliases and promotions."""
    from stemloom.registry.promotion import list_models
    from stemloom_pipelines.display import plain, print_json, print_table, say

    found = list_models(name)
    if as_json:
        print_json({"models": found})
        return
    if not found:
        say("No model is registered. Train one with 'stemloom run'.")
    for model in found:
        header = ["version", "aliases", "valid", "test", "recipe", "data", "gate"]
        print_table(f"{model['name']}: mean SDR in dB", [header, *map(_row, model["versions"])])
        for version in model["versions"]:
            if version["note"]:
                print(plain(f" {version['version']}: {version['note']}"))
            if version["parent"]:
                print(plain(f" {version['version']} was made from {version['parent']}"))
            for origin in version["origins"]:
                print(plain(f" {version['version']} {_origin(origin)}"))
        for move in model["history"]:
            change = f"{move['from'] or 'none'} -> {move['to'] or 'none'}"
            why = f": {move['note']}" if move.get("note") else ""
            print(plain(f" {move['time']}  {change}  {move['action']} ({move['by']}){why}"))


def _origin(origin: dict[str, Any]) -> str:
    from stemloom.registry.licences import relation

    terms = f"licence: {origin['licence']}"
    if origin["research_only"]:
        terms += "; for research only"
    return f"{relation(origin)} ({origin['source']}; SHA-256 {origin['sha256'][:12]}; {terms})"


def _row(version: dict[str, Any]) -> list[str]:
    from stemloom.reporting.tables import format_db

    return [
        str(version["version"]),
        ", ".join(version["aliases"]),
        format_db(version["valid_sdr"]),
        format_db(version["test_sdr"]),
        f"{version['recipe']} {version['preset']}",
        "synthetic" if version["synthetic"] else version["data_version"][:8],
        version["gate"] or "",
    ]
