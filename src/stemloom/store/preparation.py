"""Put a track into the store, in the forms that its split is read in and no others."""

from dataclasses import dataclass, replace

from pydantic import BaseModel

from stemloom.audio.signal_files import is_whole, save_resampled, save_signal, seal
from stemloom.audio.signals import sounds
from stemloom.datasets.checks import inspect
from stemloom.datasets.duplicates import compares_mixture, sketch
from stemloom.datasets.problems import Problem
from stemloom.datasets.survey import Survey, hash_track
from stemloom.datasets.targets import pick_stems
from stemloom.datasets.tracks import MIXTURE, Track
from stemloom.store.prepared import signal_name
from stemloom.store.storage import Store, store_folder
from stemloom.support.events import note
from stemloom.support.files import hash_json


class TrackRecord(BaseModel):
    """What decoding has shown."""

    samples: int
    silent: list[str]
    sketch: str
    mixture_sketch: str = ""
    warnings: list[Problem]


@dataclass(frozen=True)
class Forms:
    """`rates` are those at which the networks read. `code` is the version of `prepare`."""

    sources: list[str]
    rate: int
    channels: int
    rates: set[int]
    code: str

    @property
    def kept_rates(self) -> set[int]:
        """Lower rates need floats. Where those outgrow 16 bits at the full rate, that is kept."""
        return self.rates if 2 * sum(self.rates) <= self.rate else {self.rate}

    def of_split(self, split: str) -> set[tuple[int, int]]:
        """The rate and the number of each signal. Training mixes its own mixtures."""
        stems = range(len(self.sources))
        trained = {(rate, number) for rate in self.kept_rates for number in stems}
        scored = {(self.rate, number) for number in [*stems, len(stems)]}
        return {"train": trained, "valid": trained | scored, "test": scored}[split]


class Preparation:
    """One track, and what the store lacks of it."""

    def __init__(self, track: Track, survey: Survey, forms: Forms, store: Store) -> None:
        self.track = track
        self.survey = survey
        self.forms = forms
        self.store = store
        self.content = hash_track(track, survey.facts)
        shape = [forms.sources, forms.rate, forms.channels]
        self.key = hash_json([self.content, track.ragged, track.sources, *shape, forms.code])
        self.record_name = f"tracks/{self.key}/record.json"
        present = store.sizes(f"tracks/{self.key}")
        known = None
        if self.record_name in present:
            known = store.read_json(self.record_name)
        self.record = TrackRecord.model_validate(known) if known else None
        self.missing = []
        folder = store_folder()  # what is on S3 is checked when it is fetched
        for form in sorted(forms.of_split(track.split)):
            name = signal_name(self.key, *form)
            if name not in present:
                self.missing.append(form)
            elif folder and not is_whole(folder / name):
                note(f"{folder / name}: is damaged, so '{track.name}' is decoded again.")
                self.missing.append(form)
        self.mixed = compares_mixture(track)
        sketched = self.record and (self.record.mixture_sketch or not self.mixed)
        self.needed = bool(self.missing) or not sketched
        self.seconds = survey.seconds(track)

    def size(self, rate: int, number: int) -> float:
        """About how many bytes that signal takes. A sum of stems may need floats."""
        parts = self.track.parts.get([*self.forms.sources, MIXTURE][number], ())
        facts = len(parts) == 1 and self.survey.facts[parts[0].path]
        short = facts and facts.short and facts.rate == rate == self.forms.rate
        return self.seconds * rate * self.forms.channels * (2 if short else 4)

    def run(self) -> TrackRecord | list[Problem]:
        """Its record, or the errors that keep it out of the store."""
        if self.record and not self.needed:
            return self.record
        forms = self.forms
        files = self.survey.files
        signals, problems = inspect(self.survey, self.track)
        errors = [problem for problem in problems if problem.level == "error"]
        if errors:
            return errors
        mixture = signals.pop(MIXTURE)
        stems = pick_stems(signals, forms.sources)
        for rate, number in self.missing:
            signal = [*stems, mixture][number]
            with self.store.adding(signal_name(self.key, rate, number)) as path:
                if rate == forms.rate:
                    save_signal(path, signal)
                else:
                    save_resampled(path, signal, forms.rate, rate)
                seal(path)
        record = TrackRecord(
            samples=len(mixture),
            silent=[name for name, x in zip(forms.sources, stems, strict=True) if not sounds(x)],
            sketch=sketch([signals[name] for name in self.track.sources], forms.rate),
            mixture_sketch=sketch([mixture], forms.rate) if self.mixed else "",
            warnings=[replace(p, files=tuple(map(files.shown, p.files))) for p in problems],
        )
        self.store.write_json(self.record_name, record.model_dump())
        return record
