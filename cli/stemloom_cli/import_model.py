"""stemloom import"""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stemloom.support.disk import check_writable
from stemloom_cli.options import AsJson

_LIMITS = {
    True: " (not for commercial use)",
    None: " (not known to be free: check the terms, which --licence records)",
    False: "",
}


def import_model(
    path: Annotated[
        str,
        Argument(
            metavar="PATH",
            help="A checkpoint, its folder or a bag's YAML; or htdemucs, htdemucs_ft, "
            "htdemucs_6s, umxhq or umxl, which are downloaded.",
        ),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="BUNDLE", help="Write the bundle to this folder.")
    ],
    config: Annotated[
        Path | None,
        Option(metavar="YAML", help="That of a Music-Source-Separation-Training checkpoint."),
    ] = None,
    licence: Annotated[
        str | None, Option(metavar="TEXT", help="The licence of the weights.  [default: unknown]")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a bundle of a Demucs, Open-Unmix, RoFormer, SCNet or MDX23C model."""
    check_writable(output)
    check_writable(output.resolve().parent)  # the bundle is written beside its place
    from stemloom.exchange.importing import reading
    from stemloom_pipelines.display import note, plain, print_json, progress_bar

    manifest, notes = reading.import_model(path, config, licence, output, progress_bar)
    for text in notes:
        note(text)
    (origin,) = manifest.origins
    if as_json:
        facts = manifest.model_dump(include={"sources", "rate", "channels"})
        print_json({"bundle": str(output), **facts, "origin": origin.model_dump(), "notes": notes})
        return
    bundle = shlex.quote(str(output))
    lines = [
        f"Imported {origin.name} to {output}.",
        f"  sources  {', '.join(manifest.sources)}",
        f"  rate     {manifest.rate} Hz",
        f"  licence  {origin.licence}{_LIMITS[origin.research_only]}",
        "\nSeparate a song, or score and register the model on your stems:",
        f"  stemloom separate song.mp3 --model {bundle} -o stems",
        f"  stemloom run --data my-stems --from {bundle} --train-seconds 0",
    ]
    print(plain("\n".join(lines)))
