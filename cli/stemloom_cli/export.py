"""stemloom export"""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stemloom.support.disk import check_writable
from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.ownership import check_replaceable
from stemloom_cli.options import AsJson


def export(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A bundle folder, or models:/NAME@production.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The file to write, or to replace.")],
    as_json: AsJson = False,
) -> None:
    """Write a model as one ONNX file, which runs without torch or Stemloom."""
    if output.is_dir() or (output.exists() and output.suffix.lower() != ".onnx"):
        raise UsageError(f"{output}: exists, and is no .onnx file. Name one such as model.onnx.")
    check_replaceable(output)
    check_writable(output.resolve().parent)
    if not (find_spec("onnx") and find_spec("onnxruntime")):
        raise StemloomError(
            "Exporting needs the packages onnx and onnxruntime. In Stemloom's folder, install them "
            "with: pip install '.[export]'"
        )
    from stemloom.datasets.speakers import speakers_among
    from stemloom.exchange.export.writing import export_onnx
    from stemloom.serving.pinning import locate_model, version_of
    from stemloom_pipelines.display import note, plain, print_json

    folder, uri = locate_model(model)
    version = version_of(folder, uri)
    done = export_onnx(folder, output, version)
    sources = done.manifest.sources
    channels = done.manifest.channels
    if done.rate < done.manifest.rate:
        note(
            f"the networks run at {done.rate} Hz, so the file separates nothing above "
            f"{done.rate // 2} Hz. 'stemloom separate' shares that band out as well."
        )
    if speakers_among(sources) and not done.block:
        note("in audio of more than 30 s, the file may move a speaker to another stem.")
    for origin in done.manifest.origins:
        note(f"it holds weights from {origin.name}, whose licence is: {origin.licence}")
    if as_json:
        facts = {"file": str(output), "sources": sources, "rate": done.rate, "channels": channels}
        facts["block"] = done.block
        print_json(facts | {"model": version, "agreement": min(done.agreements.values())})
        return
    checks = [f"{db:.0f} dB on {n / done.rate:.0f} s" for n, db in done.agreements.items()]
    samples = done.block or "samples"
    lines = [
        f"Wrote {output} ({output.stat().st_size / 1e6:.1f} MB), from {version}.",
        f"  input      mixture ({channels}, {samples}) at {done.rate} Hz",
        f"  output     stems ({len(sources)}, {channels}, {samples}): {', '.join(sources)}",
        f"  agreement  {', '.join(checks)}",
    ]
    if done.block:
        lines.insert(
            3, "  state      zeros at first, then next_state; the stems are one block late"
        )
    print(plain("\n".join(lines)))
