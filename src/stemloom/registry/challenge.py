"""Score models on another's valid tracks, for the gate and for whoever wants to see as it does."""

from collections.abc import Iterator, Sequence

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from stemloom.audio.signals import Signal, Stems, blocks
from stemloom.datasets.slices import SLICES_NAME, Slices, joined, within
from stemloom.evaluation.focus import counted
from stemloom.evaluation.gate import GateSettings, Verdict, judge
from stemloom.evaluation.paired import Paired, frames_of
from stemloom.evaluation.scores import TrackScores, sdr_as_json, sdr_from_json
from stemloom.evaluation.tracks import TrackScorer
from stemloom.registry.versions import ARTIFACT, artifacts_of, download
from stemloom.reporting.results import GENRES_NAME, SEARCH_NAME, read_slices_of
from stemloom.separation import bundle
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest, seen_warning
from stemloom.store.prepared import PreparedDataset
from stemloom.store.recorded_data import moved, reload_tracks
from stemloom.support.behaviour import STEP_VERSIONS
from stemloom.support.copies import made_once
from stemloom.support.disk import scratch
from stemloom.support.files import hash_json, read_json, write_json
from stemloom.support.host import home
from stemloom.tracking.history import learnt_by
from stemloom.tracking.outages import is_outage


class Contender:
    """A model version, and what its run has recorded of `valid`."""

    def __init__(self, client: MlflowClient, version: ModelVersion) -> None:
        self.client = client
        self.version = version
        with scratch() as folder:
            names = [MANIFEST_NAME, SEARCH_NAME, SLICES_NAME, GENRES_NAME]
            artifacts_of(client, version).get_folders(names, folder)
            self.manifest = DatasetManifest.read(folder / MANIFEST_NAME)
            search = read_json(folder / SEARCH_NAME)
            self.slices = read_slices_of(folder, "valid")
        self.valid = {t.name: t.content for t in self.manifest.tracks if t.split == "valid"}
        self.scores = sdr_from_json(search.get("frames") or search.get("tracks") or {})
        focus = search.get("focus", self.manifest.sources)
        self.focus = [] if focus == self.manifest.sources else focus

    def learnt(self) -> list[str]:
        """A damaged champion can still be replaced, and then counts as trained on its own data."""
        artifacts = artifacts_of(self.client, self.version)
        try:
            content = artifacts.read_json(f"{ARTIFACT}/{bundle.MANIFEST_NAME}")
            return learnt_by(bundle.BundleManifest.model_validate(content))
        except (MlflowException, OSError, ValueError) as error:
            if is_outage(error):
                raise
            return self.manifest.marks("train")


class Challenge:
    """The challenger's valid tracks. `data` is where to find them if a model must be scored there.

    By default that is the origin recorded on the challenger's run.
    """

    def __init__(self, challenger: Contender, data: PreparedDataset | str | None = None) -> None:
        self.challenger = challenger
        self.manifest = challenger.manifest
        if not isinstance(data, PreparedDataset):
            run = challenger.client.get_run(str(challenger.version.run_id))
            data = moved(run.data.tags["data"], data)
        self.data = data

    def against(
        self, champion: Contender, settings: GateSettings, focus: Sequence[str], slices: Slices
    ) -> Verdict:
        """`focus` overrides that of the runs, and `slices` are added to the challenger's."""
        challenger = self.challenger
        sources = self.manifest.sources
        if champion.manifest.sources != sources:
            return Verdict([f"The champion separates {champion.manifest.sources}, not {sources}."])
        focus = counted(focus or challenger.focus or champion.focus, sources)
        old, new = (frames_of(self.scores(model, focus)) for model in (champion, challenger))
        slices = within(joined(challenger.slices, slices), challenger.valid)
        verdict = judge(Paired(old, new, focus), slices, settings)
        for who, model in [("The challenger's parent", challenger), ("The champion", champion)]:
            verdict.remarks += self.leaks(model, who)
        count = len(challenger.valid) - len(self.recorded(champion, focus))
        if count:
            verdict.remarks.append(f"The champion was scored again on {count} of the tracks.")
        return verdict

    def leaks(self, model: Contender, who: str) -> list[str]:
        seen = self.manifest.seen(model.learnt(), "valid")
        return [seen_warning(who, "valid", seen)] if seen else []

    def scores(self, model: Contender, focus: Sequence[str]) -> dict[str, TrackScores]:
        """On all the tracks. Those that its run has not scored are separated, once on a machine."""
        scores = self.recorded(model, focus)
        lacking = {name: x for name, x in self.challenger.valid.items() if name not in scores}
        if not lacking:
            return scores
        form = [self.manifest.rate, self.manifest.channels, STEP_VERSIONS["fit"]]
        folder = home() / "results" / hash_json([model.version.run_id, lacking, form])[:32]
        made_once(folder, lambda new: write_json(new / "valid.json", self._score(model, lacking)))
        return scores | sdr_from_json(read_json(folder / "valid.json"))

    def recorded(self, model: Contender, focus: Sequence[str]) -> dict[str, TrackScores]:
        """Its own run's scores of the tracks with the same audio."""
        ours = self.manifest
        if (model.manifest.rate, model.manifest.channels) != (ours.rate, ours.channels):
            return {}
        known = {
            model.valid.get(x): own for x, own in model.scores.items() if own.keys() >= {*focus}
        }
        return {name: known[x] for name, x in self.challenger.valid.items() if x in known}

    def _score(self, model: Contender, names: dict[str, str]) -> object:
        from stemloom.separation.system import open_system  # torch is slow to import

        system = open_system(download(model.client, model.version), "auto")
        rate = self.manifest.rate
        scores = {}
        for name, mixture, references in self._tracks(names):
            scorer = TrackScorer(self.manifest.sources, references, mixture, rate)
            scores[name] = scorer.sdr_as_made(system.pieces(blocks(mixture), rate))
        return sdr_as_json(scores)

    def _tracks(self, names: dict[str, str]) -> Iterator[tuple[str, Signal, Stems]]:
        indices = [
            i for i in self.manifest.indices("valid") if self.manifest.tracks[i].name in names
        ]
        if isinstance(self.data, str):
            yield from reload_tracks(self.data, self.manifest, indices)
            return
        for index in indices:
            yield self.manifest.tracks[index].name, *self.data.track(index)
            self.data.release(index)
