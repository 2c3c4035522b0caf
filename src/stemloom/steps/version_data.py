"""Pin a run's datasets by the hash of their content."""

from stemloom.datasets.sources_file import LAYOUT, parse_rules
from stemloom.datasets.survey import Survey, dataset_version
from stemloom.params.catalogue import recipe_layout
from stemloom.simulation.demo import is_synthetic
from stemloom.store.dataset_files import open_files
from stemloom.store.origins import join_origins, pin, split_origins
from stemloom.store.storage import open_store
from stemloom.support.events import step
from stemloom.support.handoff import as_argument
from stemloom.support.trees import parse_tree


def version_data(data: str, params_text: str = "") -> str:
    """JSON with the data's origin, version and sources. It reads `sources` and `recipe` alone."""
    with step("version data") as current:
        origins, rules = split_origins(data)
        params = parse_tree(params_text, "parameters")
        rules = params.get("sources") or rules
        layout = recipe_layout(params.get("recipe"))
        if layout:
            rules = {LAYOUT: [layout]} | (rules or {})
        data = join_origins(list(map(pin, origins)), rules and parse_rules(rules, "sources"))
        with open_files(data) as files:
            survey = Survey(files, open_store(), current.progress).accepted()
            synthetic = any(is_synthetic(member.root) for member in files.members)
        version = dataset_version(survey)
        sources = survey.sources
        kind = "synthetic tracks" if synthetic else "tracks"
        current.summary = f"{version[:12]}, {len(survey.tracks)} {kind} of {', '.join(sources)}"
        return as_argument(
            {"data": data, "version": version, "sources": sources, "synthetic": synthetic}
        )
