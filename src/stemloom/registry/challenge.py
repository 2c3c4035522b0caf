"""Put two registered versions before the gate, on the challenger's valid tracks."""

from collections.abc import Iterator

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from stemloom.audio.signals import Signal, Stems
from stemloom.evaluation.gate import GateSettings, TrackSdr, Verdict, judge
from stemloom.evaluation.scores import track_medians
from stemloom.evaluation.tracks import TrackScorer
from stemloom.registry.versions import artifacts_of, download, read_manifest
from stemloom.store.prepared import PreparedDataset
from stemloom.store.recorded_data import moved, reload_split


class Challenge:
    """`data` is where to find the tracks if a model must be scored again.

    By default that is the origin recorded on the challenger's run.
    """

    def __init__(
        self, client: MlflowClient, challenger: ModelVersion, data: PreparedDataset | str | None
    ) -> None:
        self.client = client
        self.challenger = challenger
        self.manifest = read_manifest(client, challenger)
        if not isinstance(data, PreparedDataset):
            data = moved(client.get_run(str(challenger.run_id)).data.tags["data"], data)
        self.data = data

    def against(self, champion: ModelVersion, settings: GateSettings) -> Verdict:
        ours = self.manifest
        theirs = read_manifest(self.client, champion)
        if theirs.sources != ours.sources:
            return Verdict(False, [f"The champion separates {theirs.sources}, not {ours.sources}."])
        same_data = theirs.split_version("valid") == ours.split_version("valid")
        old = (same_data and self._stored(champion)) or self._score(champion)
        new = self._stored(self.challenger) or self._score(self.challenger)
        verdict = judge(new, old, settings)
        if not same_data:
            verdict.reasons.append("The champion was scored again, as the valid data has changed.")
        trained_on = {track.content for track in theirs.tracks if track.split == "train"}
        seen = sum(t.split == "valid" and t.content in trained_on for t in ours.tracks)
        if seen:
            verdict.reasons.append(f"The champion trained on {seen} of these, which favours it.")
        return verdict

    def _stored(self, version: ModelVersion) -> TrackSdr | None:
        return artifacts_of(self.client, version).read_json("search.json").get("tracks")

    def _score(self, version: ModelVersion) -> TrackSdr:
        from stemloom.separation.system import open_system  # torch is slow to import

        system = open_system(download(self.client, version), "auto")
        sources = self.manifest.sources
        rate = self.manifest.rate
        scores = {}
        for name, mixture, references in self._tracks():
            scorer = TrackScorer(sources, references, mixture, rate)
            estimates = system.separate_on_disk(mixture, rate)
            scores[name] = track_medians(scorer.sdr(estimates), sources)
        return scores

    def _tracks(self) -> Iterator[tuple[str, Signal, Stems]]:
        if isinstance(self.data, str):
            yield from reload_split(self.data, self.manifest, "valid")
            return
        for index in self.data.indices("valid"):
            yield self.manifest.tracks[index].name, *self.data.track(index)
            self.data.release(index)
