"""stemloom diff"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from stemloom.support.errors import StemloomError, UsageError
from stemloom_cli.options import AsJson, Focus, Tags
from stemloom_cli.systems import as_the_gate, load_systems, tabulate


def diff(
    a: Annotated[str, Argument(help="The older model: a version, a models:/ URI or a run.")],
    b: Annotated[str, Argument(help="The newer one.")],
    focus: Focus = None,
    tags: Tags = None,
    as_json: AsJson = False,
) -> None:
    """Show what has changed between two models: tracks, parameters, parent, code and scores."""
    from stemloom.reporting import changes, comparison
    from stemloom_cli.compare import print_comparison
    from stemloom_pipelines.display import note, plain, print_json, print_table, warn

    for reference in (a, b):
        if Path(reference).is_dir():
            raise UsageError(
                f"{reference}: is a folder. Name a version that 'stemloom models' lists."
            )
    entries = load_systems([a, b])
    runs = {entry.name: entry.run for entry in entries if entry.run}
    found = changes.changes(*runs.values())
    tables = list(filter(None, [as_the_gate(entries, focus, tags)]))
    try:
        tables.append(tabulate(entries, "test", focus, tags))
    except UsageError:
        raise
    except StemloomError as error:
        note(f"They are not compared on test. {error}")
    scores = {table.split: comparison.compare(table, ["SDR"]) for table in tables}
    if as_json:
        print_json(found | {"scores": scores})
    else:
        print_table("Runs", changes.fact_rows(runs), numbers=False)
        print(
            "\nTracks",
            *(plain(f" {line}") for line in changes.track_lines(found["tracks"])),
            sep="\n",
        )
        if found["params"]:
            print_table(
                "Parameters", changes.param_rows(found["params"], list(runs)), numbers=False
            )
        else:
            print("\nBoth have the same parameters.")
        for table in tables:
            print(
                f"\nOn {table.split}" + (", as the gate sees it" if table.split == "valid" else "")
            )
            print_comparison(table, scores[table.split])
    for split, record in scores.items():
        for warning in record["warnings"]:
            warn(f"on {split}: {warning}")
