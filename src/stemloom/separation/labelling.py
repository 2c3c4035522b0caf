"""Make training tracks of songs, with a model's estimates for their stems."""

from collections.abc import Callable
from pathlib import Path

from stemloom.audio.batches import free_name, name_inputs
from stemloom.datasets.layouts.base import normal
from stemloom.datasets.model_labels import MARK_NAME, LabelMark
from stemloom.separation.bundle import MANIFEST_NAME, read_bundle
from stemloom.separation.files import Options, Streaming, separate_into
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.files import files_below, hash_file, remove_abandoned, staged, write_json


def songs_to_label(inputs: list[Path], output: Path, note: Note) -> dict[str, Path]:
    found = name_inputs(inputs, skip=output, note=note)
    named = {name: path for name, path in found.items() if not (path.parent / MARK_NAME).exists()}
    if len(named) < len(found):
        note(f"{len(found) - len(named)} files were passed over, as they are a model's stems.")
    return named


class LabelledFolder:
    """The tracks that one model has labelled. A song is known by its content, not its name."""

    def __init__(self, root: Path, bundle: Path, model: str) -> None:
        manifest = read_bundle(bundle)
        self.root = root
        self.origins = manifest.origins
        self.model = normal(model if model.startswith("models:") else Path(model).resolve().name)
        self.digest = hash_file(bundle / MANIFEST_NAME)
        self.done: dict[str, Path] = {}
        for path in files_below(root) if root.exists() else []:
            if path.name == MARK_NAME:
                mark = LabelMark.parse(path.read_bytes(), path)
                if mark.model_sha256 != self.digest:
                    raise StemloomError(
                        f"{root}: holds songs that another model has labelled ({mark.model}, "
                        f"{mark.model_sha256[:12]}). Name a new folder."
                    )
                self.done[mark.song_sha256] = path.parent
        remove_abandoned(root)

    def add(
        self,
        separator: Streaming,
        song: Path,
        name: str,
        progress: Callable[[float], None],
        note: Note,
    ) -> tuple[Path, bool]:
        """The song's folder, and whether it is new. It appears whole, with its mark, or not."""
        if not song.is_file():
            raise StemloomError(f"{song}: no such file. Name audio files or folders.")
        content = hash_file(song)
        folder = self.done.get(content)
        if folder:
            lacking = set(separator.sources) - {path.stem for path in folder.iterdir()}
            if lacking:
                raise StemloomError(
                    f"{folder}: lacks {', '.join(sorted(lacking))}. Remove the folder, and label "
                    "the song again."
                )
            return folder, False
        mark = LabelMark(
            song=normal(song.name),
            song_sha256=content,
            model=self.model,
            model_sha256=self.digest,
            origins=[origin.model_dump() for origin in self.origins],
        )
        name = name.lstrip(".") or "_"  # a dataset's hidden folders are not read
        taken = {path.name.casefold() for path in self.root.glob("*")}
        folder = self.root / free_name(name, taken)
        with staged(folder) as partial:
            stems = [partial / f"{source}.wav" for source in separator.sources]
            separate_into(separator, song, stems, Options(), progress, note)
            write_json(partial / MARK_NAME, mark.model_dump())
        self.done[content] = folder
        return folder, True
