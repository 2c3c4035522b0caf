import re

import pytest

from helpers import FIXTURES, ROOT
from stemloom import StemloomError
from stemloom.params.catalogue import list_recipes, recipe_tree
from stemloom.params.migration import read_parameters
from stemloom.params.resolve import resolve
from stemloom.support.errors import UsageError
from stemloom.support.trees import flatten, parse_assignment, parse_tree, read_tree

ALL = list(recipe_tree("blend", "cpu", "")["estimators"])


@pytest.mark.parametrize("preset", ["quick", "cpu", "paper"])
def test_resolved_parameters_resolve_to_themselves(preset):
    params = resolve({"preset": preset, "members": ALL})
    assert list(params.estimators) == ALL
    assert resolve(params.model_dump()) == params


@pytest.mark.parametrize("recipe", list_recipes())
def test_the_projects_file_changes_no_default(recipe):
    chosen = {"data": "demo", "recipe": recipe}
    assert resolve(read_tree(ROOT / "params.yaml") | chosen) == resolve(chosen)


def test_a_file_of_format_1_keeps_its_meaning():
    stored = read_tree(FIXTURES / "params-v1.yaml")
    today = flatten(resolve(stored).model_dump())
    assert flatten(stored | {"format_version": 2}).items() <= today.items()
    assert today["split.draw"] == "exact"


def test_a_logged_file_gets_no_setting_that_its_preset_has_gained_since():
    logged = resolve({"recipe": "bandsplit", "preset": "paper"}).model_dump()
    assert logged["estimators"]["bandsplit-1"]["network"].pop("sequence")
    assert resolve(logged).estimators["bandsplit-1"].network.sequence is None


@pytest.mark.parametrize("kind", ["mwf", "auto"])
def test_a_file_from_before_the_exponent_keeps_the_square(kind):
    assert resolve({"filter": {"kind": kind}}).filter.exponent == 2


def test_only_the_paper_preset_fixes_the_blend_recipes_filter():
    found = [resolve({"preset": preset}) for preset in ("quick", "cpu", "paper")]
    choices = [(p.blend.weights, p.filter.kind, p.filter.exponent) for p in found]
    assert choices == [("auto",) * 3, ("auto",) * 3, ("shared", "mwf", 2)]


def test_a_newer_format_is_refused():
    with pytest.raises(StemloomError, match="Upgrade Stemloom"):
        resolve({"format_version": 3})


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("filtr.kind=mwf", "unknown key 'filtr'. Did you mean 'filter'?"),
        ("filter.iteration=2", "Did you mean 'filter.iterations'?"),
        ("iterations=2", "Did you mean 'filter.iterations'?"),
        ("estimators.blstm-3.network.cels=9", "Did you mean 'estimators.blstm-3.network.cells'?"),
        ("estimators.blstm3.training.steps=9", "Did you mean 'estimators.blstm-3'?"),
        ("estimators.mine.network.kind=lstm", "Did you mean 'blstm'?"),
        ("estimators.mine.network={kind: blstm, cels: 9}", "'estimators.mine.network.cells'?"),
        ("estimators.fnn-2.network.hop=9999", "hop must be at most half"),
        ("estimators.mad.training.loss=kl_twn", "Did you mean 'kl_twin'?"),
        ("estimators.mad.network.window_length=600", "hop must be at most half"),
        ("baselines=[nmf-e]", "Did you mean 'nmf-em'?"),
        ("filter.kind=mvf", "filter.kind: 'mvf' is not valid. Did you mean 'mwf'?"),
        ("filter.iterations=0", "greater than or equal to 1"),
        ("filter.iterations=true", "filter.iterations: True is not valid"),
        ("filter.exponent=0", "filter.exponent: 0 is not valid. Give 0.5 to 4, or 'auto'."),
        ("filter.exponent=true", "filter.exponent: True is not valid"),
        ("filter=mwf", "filter is a section"),
        ("train.seconds=1,5", "train.seconds: '1,5' is not valid"),
        ("preset=cpus", "Did you mean 'cpu'?"),
        ("recipe=blnd", "Did you mean 'blend'?"),
        ("members=[fnn2]", "Did you mean 'fnn-2'?"),
        ("members=[fnn-2, fnn-2]", "listed twice"),
        ("seed", "expected KEY=VALUE"),
    ],
)
def test_mistakes_are_named_with_the_nearest_valid_choice(assignment, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        resolve(parse_assignment(assignment))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(encoding):
    text = "train:\r\n  seconds: 1e2\r\n".encode(encoding)
    assert parse_tree(text, "file") == {"train": {"seconds": 100.0}}


def test_a_duplicate_key_names_its_line():
    with pytest.raises(UsageError, match="line 2: the key 'seed' is given twice"):
        parse_tree("seed: 1\nseed: 2", "file")


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed: 1\ntrain: {seconds: 1,5}", "line 2: ',5' looks like a decimal comma"),
        ("train:\n  seconds: 1,5", "train.seconds: '1,5' is not valid. Write a decimal point"),
        ("#" * 2**20 + "\nseed: 1", "limit of 1 MiB"),
        ("seed: " + "[" * 5000, "nested deeper"),
        ("seed: &loop [*loop]", "limit"),
        (BOMB, "limit of 100000 values"),
    ],
    ids=range(6),
)
def test_ambiguous_and_oversized_files_are_refused(tmp_path, text, cause):
    (tmp_path / "file").write_text(text)
    with pytest.raises(UsageError, match=re.escape(cause)):
        resolve(read_tree(tmp_path / "file"))


def test_every_parameter_is_documented():
    page = (ROOT / "docs" / "parameters.md").read_text()
    leaves = {key.rpartition(".")[2] for key in flatten(resolve({"members": ALL}).model_dump())}
    assert [leaf for leaf in leaves if not re.search(rf"[`.]{leaf}`", page)] == []


def test_a_file_of_format_1_keeps_the_methods_whose_keys_it_sets(tmp_path):
    def methods(text):
        (tmp_path / "file").write_text(text)
        said = []
        params = resolve(read_parameters(tmp_path / "file", said.append))
        return params.split.draw, params.gate.rule, len(said)

    assert methods((FIXTURES / "params-v1.yaml").read_text()) == ("exact", "interval", 1)
    assert methods("gate: {min_gain: 0.1}\nsplit: {duplicates: warning}") == ("stable", "mean", 1)
    assert methods("gate: {min_gain: 0.1, rule: interval}") == ("stable", "interval", 0)
    assert methods((FIXTURES / "params-v2.yaml").read_text()) == ("stable", "interval", 0)
