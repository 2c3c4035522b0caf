"""One upload's way from its file to a zip of stems. All of this runs outside the event loop."""

import shutil
import threading
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from stemloom.audio.decode import open_audio
from stemloom.separation.files import Options, Streaming, separate_into
from stemloom.serving.server.waveforms import Waveforms
from stemloom.support.limits import VALUES_PER_MINUTE, check_length


class AbandonedError(Exception):
    """The client has left."""


@dataclass
class Job:
    folder: Path
    separator: Streaming
    options: Options = field(default_factory=Options)
    done: float | None = None  # the share that is separated; None until its turn comes
    gain: float = 1.0
    waveforms: Waveforms | None = None  # for the page, which finds them in the zip's comment
    notes: list[str] = field(default_factory=list)
    abandoned: threading.Event = field(default_factory=threading.Event)

    @property
    def upload(self) -> Path:
        return self.folder / "audio"

    def examine(self, options: Options, minutes: float) -> None:
        """Refuse what the header shows to be wrong, so that it need not wait in the queue."""
        with open_audio(self.upload) as reader:
            rate = reader.rate
            channels = reader.channels
            most = round(minutes * min(60 * rate * channels, VALUES_PER_MINUTE))
            check_length(self.upload, reader.samples or 0, rate, channels, most)
            options.form.check(self.upload, rate, channels)
        self.options = replace(options, max_values=most)

    def separate(self) -> None:
        self._advance(0)
        separator = self.waveforms or self.separator
        self.gain = separate_into(
            separator, self.upload, self._stems, self.options, self._advance, self.notes.append
        )
        self.upload.unlink()

    def pack(self) -> Path:
        """Without compression, which would take longer than the separation and save little."""
        path = self.folder / "stems.zip"
        with zipfile.ZipFile(path, "w") as archive:
            for stem in self._stems:
                entry = zipfile.ZipInfo.from_file(stem, stem.name)
                with stem.open("rb") as file, archive.open(entry, "w") as packed:
                    shutil.copyfileobj(file, packed, 2**20)
                stem.unlink()
            if self.waveforms:
                archive.comment = self.waveforms.heights()
        return path

    @property
    def _stems(self) -> list[Path]:
        names = self.options.stems(self.separator.sources)
        return [self.folder / "stems" / f"{name}.{self.options.form.name}" for name in names]

    def _advance(self, done: float) -> None:
        if self.abandoned.is_set():
            raise AbandonedError
        self.done = float(done)
