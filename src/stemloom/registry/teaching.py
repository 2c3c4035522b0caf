"""Adapting a model to mixtures that have no stems, as in RemixIT (Tzinis et al., 2022).

The parent's estimates become training tracks. Training mixes each with those of other songs, so
what the parent has put into the wrong stem no longer comes with the song that it belongs to.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stemloom.datasets.survey import Survey
from stemloom.datasets.targets import separated_sources
from stemloom.datasets.vocabulary import is_rest
from stemloom.params.schema import Params
from stemloom.registry.pairing import unserved
from stemloom.registry.parents import named_pairs, parent_folder
from stemloom.separation.labelling import LabelledFolder, songs_to_label
from stemloom.separation.system import System, open_system
from stemloom.store.dataset_files import open_files
from stemloom.store.origins import join_origins, split_origins
from stemloom.store.storage import open_store
from stemloom.support.copies import made_once
from stemloom.support.errors import UsageError
from stemloom.support.events import Note
from stemloom.support.files import hash_file, hash_json
from stemloom.support.host import home


@dataclass
class _Teacher:
    """The parent, with its estimates summed into the data's stems."""

    system: System
    stems: list[str]  # the stem of each of its outputs

    def __post_init__(self) -> None:
        self.sources = sorted(set(self.stems))

    def pieces(self, blocks: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
        groups = [np.array(self.stems) == source for source in self.sources]
        for piece in self.system.pieces(blocks, rate):
            yield np.stack([piece[group].sum(0) for group in groups])


def with_unlabelled(
    data: str, songs: list[Path], params: Params, progress: Callable[[float], None], note: Note
) -> str:
    """`data`, joined with a dataset of the parent's estimates for the songs."""
    _check(params)
    (parent,) = params.start.parents
    origins, _ = split_origins(data)
    stems = _stems_of_outputs(join_origins(origins, params.sources), params)
    named = songs_to_label(songs, home(), note)
    if not named:
        raise UsageError("--unlabelled: holds nothing but a model's stems. Give it the songs.")

    def label(folder: Path) -> None:
        bundle = parent_folder(parent.model, parent.digest)
        teacher = _Teacher(open_system(bundle, params.device), stems)
        tracks = LabelledFolder(folder, bundle, parent.model)
        for count, (name, song) in enumerate(named.items(), 1):
            tracks.add(teacher, song, name, lambda fraction: None, note)
            progress(count / len(named))

    key = hash_json([parent.digest, stems, {name: hash_file(song) for name, song in named.items()}])
    folder = made_once(home() / "datasets" / f"model-labelled-{key[:12]}", label)
    note(f"{len(named)} songs join the training tracks, with the parent's estimates as stems.")
    return join_origins([*origins, str(folder)])


def _check(params: Params) -> None:
    if len(params.start.models) != 1 or params.train.seconds == 0:
        raise UsageError("--unlabelled adapts one model. Give it one --from, and time to train.")
    for name in params.members:
        augment = params.estimators[name].augment
        if not (augment.mix_songs or augment.random_chunks):
            raise UsageError(
                f"--unlabelled teaches nothing without remixing. Add --set "
                f"estimators.{name}.augment.mix_songs=true."
            )


def _stems_of_outputs(data: str, params: Params) -> list[str]:
    """Under a `target`, the rest goes into one of the stems that a run sums into it."""
    with open_files(data) as files:
        stems = Survey(files, open_store()).accepted().sources
    sources = separated_sources(stems, params.target)
    ((known, pairs),) = named_pairs(params, stems)
    if unserved(sources, pairs) or len(pairs) < len(known):
        raise UsageError(
            f"--unlabelled: the parent separates {', '.join(known)}, and the data has "
            f"{', '.join(sources)}. Pair them with --set start.sources.ITS_NAME=YOUR_NAME, or sum "
            "all but one with --set target=NAME."
        )
    summed = sorted(set(stems) - set(sources), key=is_rest)
    return [pairs[name] if pairs[name] in stems else summed[-1] for name in known]
