"""`separation.system` at the networks' own rate: chunks, members, their blend and the filter."""

import json
from collections.abc import Callable
from typing import Any

import onnx
from onnx import helper

from stemloom import __version__
from stemloom.exchange.export import bandsplit, magnitudes, open_unmix
from stemloom.exchange.export.filters import filtered
from stemloom.exchange.export.graph import FLOAT, IR_VERSION, OPSET, Graph, Value, join, total
from stemloom.exchange.export.segments import in_segments, triangle
from stemloom.exchange.export.spectra import Complex, analyse, synthesise
from stemloom.separation.bundle import BundleManifest
from stemloom.separation.chunking import CHUNK_SECONDS, OVERLAP_SECONDS
from stemloom.separation.estimator import Estimator
from stemloom.separation.system import System
from stemloom.support.errors import StemloomError

FORMAT_VERSION = 1
_ON_SPECTRA: dict[str, Callable[[Any, Complex], Complex]] = {
    "bandsplit": bandsplit.bandsplit,
    "blstm": magnitudes.blstm,
    "fnn": magnitudes.fnn,
}
_ON_SONGS: dict[str, Callable[[Any, Value], Value]] = {"open-unmix": open_unmix.open_unmix}


def check_parts(manifest: BundleManifest) -> None:
    """A member without weight is left out, whatever its kind."""
    kinds = [*_ON_SPECTRA, *_ON_SONGS]
    channels = manifest.channels
    for member in (member for member in manifest.members if any(member.weights)):
        kind = member.network.get("kind")
        if kind not in kinds:
            raise StemloomError(
                f"The member '{member.name}' cannot be exported, as it is of the kind '{kind}'. "
                f"These kinds can: {', '.join(kinds)}."
            )
        if kind in _ON_SONGS and (member.network.get("channels") or channels, channels) not in (
            (1, 1),
            (2, 2),
        ):
            raise StemloomError(
                f"The member '{member.name}' cannot be exported for {channels} channels. Its "
                "network and the model's data must both be mono, or both stereo."
            )
    kind = manifest.filter.kind
    if kind == "em" or (kind == "mwf" and channels > 2):
        raise StemloomError(
            f"The filter '{kind}' cannot be exported for {channels} channels. Run again with "
            "--set filter.kind=swf, or with mwf if there are two channels at most."
        )


def build(system: System, manifest: BundleManifest) -> tuple[onnx.ModelProto, int]:
    """The model, and its sample rate."""
    members = zip(manifest.members, system.estimators, system.weights, strict=True)
    used = [(m.name, estimator, row[:, None, None]) for m, estimator, row in members if row.any()]
    if len({estimator.rate for _, estimator, _ in used}) > 1:
        rates = ", ".join(f"'{name}' at {estimator.rate} Hz" for name, estimator, _ in used)
        raise StemloomError(f"A blend of several rates cannot be exported: {rates}.")
    graph = Graph()
    rate = used[0][1].rate
    channels = manifest.channels
    song = Value(graph, "mixture", FLOAT)
    overlap = OVERLAP_SECONDS * rate
    whole = [
        _ON_SONGS[e.settings.kind](e.networks[0], song) * row
        for _, e, row in used
        if e.settings.kind in _ON_SONGS
    ]

    def plan(start: Value) -> tuple[Value, Value]:
        left = song.size(-1) - start
        most = CHUNK_SECONDS * rate
        end = start + left.below(most + 1).choose(left, ((left + (overlap + 1)) // 2).at_most(most))
        return end, end - overlap

    def work(chunk: Value) -> Value:
        mixture = chunk.at(0, 0)
        parts = [_raw(e, mixture) * row for _, e, row in used if e.settings.kind in _ON_SPECTRA]
        parts += [chunk.cut(0, 1)] if whole else []
        return filtered(total(parts), mixture, system.filter, rate, channels)

    def fade(places: Value, length: Value) -> Value:
        return triangle(places, length).at_most(overlap + 1)

    in_segments(join([song.expand(0), *([total(whole)] if whole else [])], 0), -1, plan, work, fade)
    graph.nodes[-1].output[0] = "stems"
    return _model(graph, manifest, rate), rate


def _raw(estimator: Estimator, mixture: Value) -> Value:
    hop = estimator.settings.hop
    window = estimator.settings.taper()
    spectrum = analyse(mixture, hop, window)
    translate = _ON_SPECTRA[estimator.settings.kind]
    spectra = [translate(network, spectrum) for network in estimator.networks]
    stems = [synthesise(each, hop, window, mixture.size(-1)) for each in spectra]
    if estimator.remainder is not None:
        stems.insert(estimator.remainder, mixture - total(stems))
    return join(stems, 0)


def _model(graph: Graph, manifest: BundleManifest, rate: int) -> onnx.ModelProto:
    shape: list[int | str] = [manifest.channels, "samples"]
    inputs = [helper.make_tensor_value_info("mixture", FLOAT, shape)]
    outputs = [helper.make_tensor_value_info("stems", FLOAT, [len(manifest.sources), *shape])]
    size = sum(len(each.raw_data) for each in graph.constants.values())
    if size > 2**31 - 2**24:
        raise StemloomError(f"The weights take {size / 1e9:.1f} GB, and an ONNX file holds 2 GB.")
    model = helper.make_model(
        helper.make_graph(graph.nodes, "stemloom", inputs, outputs, [*graph.constants.values()]),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="stemloom",
        producer_version=__version__,
    )
    facts = {"format_version": FORMAT_VERSION, "sources": manifest.sources, "rate": rate}
    facts["origins"] = [origin.model_dump() for origin in manifest.origins]
    helper.set_model_props(model, {key: json.dumps(value) for key, value in facts.items()})
    return model
