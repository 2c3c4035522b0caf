"""Split a dataset, and decode into the store whatever it lacks of the tracks."""

from collections import Counter
from functools import partial

from stemloom.datasets.checks import duplicates, in_words, slices_of, transcripts_of, understood
from stemloom.datasets.duplicates import Sketched
from stemloom.datasets.exclusions import Exclusion, excluded_sources, without
from stemloom.datasets.problems import grouped, refusal, refuse_errors
from stemloom.datasets.splits import SplitSettings, assign_splits, missing_splits
from stemloom.datasets.survey import Survey, dataset_version, hash_track
from stemloom.datasets.targets import separated_sources
from stemloom.datasets.tracks import SPLITS, Track
from stemloom.evaluation.speech import load_recogniser
from stemloom.simulation.demo import is_synthetic
from stemloom.store.dataset_files import open_files
from stemloom.store.disk_space import Needs, check_disk_space
from stemloom.store.manifest import EXCLUDED, DatasetManifest, TrackEntry, seen_warning
from stemloom.store.preparation import Forms, Preparation, TrackRecord
from stemloom.store.prepared import publish
from stemloom.store.storage import open_store
from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.events import note, step
from stemloom.support.parallel import side_by_side
from stemloom.support.settings import Settings


class PrepareSettings(Settings):
    data: str
    version: str
    split: SplitSettings
    max_rates: list[int | None]  # the networks' limits
    target: str | None = None
    recogniser: str | None = None
    needs: Needs = Needs()
    exclude: list[Exclusion] | None = None
    parents: list[str] | None = None  # their data versions. Unset, MLflow is not asked for splits.
    learnt: list[str] | None = None  # the marks of the tracks that the parents have learnt
    code: str


def prepare(settings: str) -> str:
    """The prepared dataset's key."""
    wanted = PrepareSettings.model_validate_json(settings)
    with step("prepare") as current, open_files(wanted.data) as files:
        store = open_store()
        survey = Survey(files, store).accepted()
        if dataset_version(survey) != wanted.version:
            raise StemloomError(f"{wanted.data}: changed while the run was starting. Run again.")
        tracks, notes = assign_splits(survey.tracks, wanted.split, _recorded(survey, wanted))
        slices, problems = slices_of(survey, tracks)
        for text in [*in_words(understood(survey, tracks)), *notes]:
            note(text)
        rates = {min(survey.rate, limit or survey.rate) for limit in wanted.max_rates}
        sources = separated_sources(survey.sources, wanted.target)
        transcripts, doubts = transcripts_of(survey, tracks)
        problems += doubts
        load_recogniser(wanted.recogniser, sources, transcripts)  # to fail before any training
        forms = Forms(sources, survey.rate, survey.channels, rates, wanted.code)
        excluded = excluded_sources(tracks, wanted.exclude or [], note)
        gone = [excluded.get(track.name, []) if track.split == "train" else [] for track in tracks]
        given = list(zip(tracks, gone, strict=True))
        kept = [(track, own) for track, own in given if without(track, own).paths]
        tracks = [without(track, own) for track, own in kept]
        if not any(track.split == "train" for track in tracks):
            raise UsageError("exclude: leaves nothing to train on. Exclude less.")
        work = list(side_by_side(lambda track: Preparation(track, survey, forms, store), tracks))
        check_disk_space(work, forms, wanted.needs)
        records = list[TrackRecord]()
        sketched = []
        for track, record in zip(tracks, side_by_side(Preparation.run, work), strict=True):
            if isinstance(record, list):
                raise refusal(record)
            records.append(record)
            problems += record.warnings
            sketched.append(Sketched.of(track, record.sketch, record.mixture_sketch))
            current.progress(len(records) / len(work))
        repeated = list(duplicates(sketched, wanted.split.duplicates))
        refuse_errors(repeated)
        for problem in grouped(repeated + survey.problems + problems):
            note(files.shown(problem.brief))
        entries = [_entry(survey, *pair, own) for pair, own in zip(kept, records, strict=True)]
        entries += [_entry(survey, *pair, None) for pair in given if not without(*pair).paths]
        manifest = DatasetManifest(
            version=wanted.version,
            synthetic=any(is_synthetic(member.root) for member in files.members),
            sources=sources,
            rate=survey.rate,
            channels=survey.channels,
            tracks=entries,
            teachers=[teacher for found in survey.datasets for teacher in found.teachers],
        )
        for split in ("valid", "test"):
            seen = manifest.seen(wanted.learnt or [], split)
            if seen:
                note(seen_warning("A parent", split, seen))
        counts = Counter(t.split for t in tracks)
        new = sum(each.needed for each in work)
        current.summary = ", ".join(f"{counts[split]} {split}" for split in SPLITS) + " tracks"
        if new < len(work):
            current.summary += f"; {new} decoded, and the others were ready"
        current.cached = not new
        return publish(manifest, [each.key for each in work], slices, transcripts)


def _recorded(survey: Survey, wanted: PrepareSettings) -> dict[str, str]:
    if wanted.parents is None or not missing_splits(survey.tracks):
        return {}
    from stemloom.tracking.history import recorded_splits  # MLflow is slow to import
    from stemloom.tracking.outages import patiently

    return patiently(partial(recorded_splits, survey, wanted.split, wanted.parents), note)


def _entry(
    survey: Survey, track: Track, excluded: list[str], record: TrackRecord | None
) -> TrackEntry:
    """One with no `record` is not decoded, and comes after all that have a key."""
    return TrackEntry(
        name=track.name,
        split=track.split if record else EXCLUDED,
        content=hash_track(track, survey.facts),
        samples=record.samples if record else 0,
        silent=record.silent if record else [],
        pooled=track.pooled,
        model_labelled=track.labelled,
        excluded=excluded,
    )
