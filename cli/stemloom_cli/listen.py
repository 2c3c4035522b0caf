"""stemloom listen export|analyse"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from stemloom.support.disk import check_writable
from stemloom_cli.options import AsJson, References

if TYPE_CHECKING:
    from stemloom.reporting.listening.export import Contender

listen = Typer(no_args_is_help=True, help="Run MUSHRA listening tests.", rich_markup_mode=None)


@listen.command()
def export(
    systems: Annotated[
        list[str], Argument(metavar="SYSTEM...", help="Folders of stems, bundles or model URIs.")
    ],
    references: References,
    output: Annotated[Path, Option("--output", "-o", help="A new folder for the test.")],
    source: Annotated[str, Option(help="The source to rate.")] = "vocals",
    items: Annotated[int, Option(min=1, help="Trials, each from another track.")] = 6,
    seconds: Annotated[float, Option(min=1, max=12, help="The length of each.")] = 10,
) -> None:
    """Build a test for webMUSHRA."""
    from stemloom.reporting.listening.export import export_test
    from stemloom_pipelines.display import note

    check_writable(output)
    contenders = list(map(_contender, dict.fromkeys(systems)))
    key = export_test(contenders, references, source, items, seconds, output, note)
    print(f"{len(key.trials)} trials. Copy {output / 'configs'} into webMUSHRA, and open its page")
    print(f"with ?config={key.test_id}.yaml. Keep {output} for 'stemloom listen analyse --test'.")


@listen.command()
def analyse(
    ratings: Annotated[Path, Argument(metavar="CSV", help="webMUSHRA's mushra.csv.")],
    test: Annotated[
        Path | None, Option(help="The exported test, which has the systems' names and SDR.")
    ] = None,
    log: Annotated[bool, Option(help="Log the result to MLflow.")] = True,
    as_json: AsJson = False,
) -> None:
    """Post-screen the listeners, and give each system's mean score beside its SDR."""
    from stemloom.reporting.listening import analysis
    from stemloom.reporting.listening.key import Key
    from stemloom.reporting.tables import format_db, markdown
    from stemloom_pipelines.display import note, print_json, print_table, warn

    key = Key.read(test) if test else None
    record = analysis.analyse(analysis.read_ratings(ratings, key, note), key)
    rows = [["system", "mean", "low", "high", "SDR"]]
    for system in record["systems"]:
        scores = [format_db(system[column]) for column in ("mean", "low", "high", "sdr")]
        rows.append([system["system"], *scores])
    title = f"Mean score of {record['listeners']} listeners with its 95% interval, and SDR in dB"
    if log:
        from stemloom.tracking.listening import log_listening

        record["run_id"] = log_listening(record, key, f"{title}.\n\n{markdown(rows)}")
    for listener, reason in record["excluded"].items():
        note(f"{listener} is left out, having {reason}.")
    for warning in record["warnings"]:
        warn(warning)
    if as_json:
        print_json(record)
    else:
        print_table(title, rows)


def _contender(name: str) -> "Contender":
    from stemloom.reporting.listening.export import Contender
    from stemloom.separation.bundle import MANIFEST_NAME
    from stemloom.serving.separator import Separator

    if name.startswith("models:"):
        from stemloom.registry.versions import resolve_uri
        from stemloom.tracking.client import check_server, connect

        check_server()
        version = resolve_uri(connect(), name)
        model = Separator.load(f"models:/{version.name}/{version.version}")
        return Contender(f"{version.name} v{version.version}", model.separate, version.run_id)
    if (Path(name) / MANIFEST_NAME).exists():
        return Contender(name, Separator.load(name).separate)
    return Contender(name, Path(name))
