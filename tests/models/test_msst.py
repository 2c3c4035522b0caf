"""Models of Music-Source-Separation-Training, against the `msst` package itself."""

import numpy as np
import pytest
import torch
import yaml
from safetensors.torch import save_file

import msst_models
from helpers import RATE, agreement, band_stems, make_job, noise, prepared, run_steps, write_dataset
from msst_models import ARCHITECTURES, tiny_config
from stemloom import Separator, StemloomError
from stemloom.exchange.importing.imported import write_bundle
from stemloom.exchange.importing.msst import claims, read
from stemloom.models.devices import has_bfloat16
from stemloom.models.registry import build_network
from stemloom.params.resolve import resolve
from stemloom.registry.inheritance import inherit
from stemloom.separation.bundle import Origin
from stemloom.training.loop import Trainer
from stemloom.training.state import Observer

pytest.importorskip("pymss_core")
pytest.importorskip("msst")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:A window was not provided")]

ORIGIN = Origin(name="tiny", source="tests", sha256="0" * 64, licence="MIT", research_only=False)
each = pytest.mark.parametrize("architecture", ARCHITECTURES)


class Case:
    def __init__(self, folder, architecture, **options):
        self.folder, self.architecture, self.yaml = folder, architecture, folder / "config.yaml"
        self.sections = tiny_config(architecture, **options)
        self.model, self.config = msst_models.build(folder, architecture, self.sections)
        self.path = msst_models.save(folder / "model.ckpt", architecture, self.model, self.config)
        self.imported = read(self.path, self.yaml)

    def bundle(self):
        write_bundle(self.imported, ORIGIN, self.folder / "imported")
        return self.folder / "imported"

    def network(self):
        network = build_network(self.imported.network, 2, len(self.imported.heads))
        network.load_state_dict(self.imported.weights)
        return network

    def check(self, *lengths):
        separator = Separator.load(self.bundle())
        for samples in lengths:
            level = np.linspace(0.02, 0.3, samples, dtype=np.float32)[:, None]
            audio = level * noise(samples, 2) + 0.05
            theirs = msst_models.separate(self.architecture, self.model, self.config, audio)
            ours = separator.separate(audio, 44100)
            for name, stem in theirs.items():
                assert stem.std() > 1e-4
                # Less the mean, which normalisation adds to both. It alone depends on the length.
                wanted = 50 if self.config.inference.normalize else 80
                assert agreement(stem - stem.mean(), ours[name] - stem.mean()) > wanted, samples
        return audio, ours


@each
def test_a_song_is_separated_as_msst_does(tmp_path, architecture):
    case = Case(tmp_path, architecture, audio={"chunk_size": 255 * 256})
    _, stems = case.check(40 * 44100)
    assert agreement(stems["bass"], stems["drums"]) < 20


@each
@pytest.mark.parametrize(("batch", "overlap"), [(1, 4), (4, 3), (2, 1)])
def test_so_are_short_and_awkward_lengths(tmp_path, architecture, batch, overlap):
    case = Case(tmp_path, architecture, inference={"batch_size": batch, "num_overlap": overlap})
    border = 7936 - 7936 // overlap
    case.check(700, 3969, 7936, 2 * border or 7937, 2 * border + 1 if border else 15872, 20011)


@pytest.mark.parametrize("architecture", ["bs_roformer", "mel_band_roformer"])
def test_so_it_is_a_few_sequences_at_a_time(tmp_path, architecture, monkeypatch):
    monkeypatch.setattr("stemloom.models.outside.shortcuts._SLICE", 600)
    Case(tmp_path, architecture).check(12000)


@each
def test_that_comparison_notices_other_fades(tmp_path, architecture):
    case = Case(tmp_path, architecture, inference={"batch_size": 4, "num_overlap": 2})
    case.imported.network["inference_batch"] = 1
    with pytest.raises(AssertionError, match="21000"):
        case.check(21000)  # a whole last batch, none of which fades out


@each
def test_a_single_target_leaves_the_rest(tmp_path, architecture):
    options = {"instruments": ("other", "vocals"), "target": "vocals"}
    audio, stems = (case := Case(tmp_path, architecture, **options)).check(12000)
    assert agreement(audio - stems["vocals"], stems["other"]) > 100
    case.sections["training"]["target_instrument"] = "other"
    case.yaml.write_text(yaml.dump(case.sections))
    with pytest.raises(StemloomError, match="was trained for 'vocals'"):
        read(case.path, case.yaml)


@pytest.mark.parametrize(
    ("architecture", "model"),
    [("mel_band_roformer", {"stereo": False}), ("scnet", {"audio_channels": 1, "dims": [2, 8, 8]})],
)
def test_a_mono_model_takes_each_channel_alone(tmp_path, architecture, model):
    case, audio = Case(tmp_path, architecture, model=model), torch.tensor(noise(2, 1, 7936))
    with torch.no_grad():
        ours = case.network().eval()(audio.transpose(0, 1))
        assert agreement(case.model(audio), ours.transpose(0, 2)) > 80


@pytest.mark.parametrize(
    ("architecture", "options"),
    [
        ("bs_roformer", {"target": "bass", "model": {"num_stems": 3}}),
        ("scnet", {"target": "bass", "model": {"sources": ["vocals", "bass", "drums"]}}),
        ("bs_roformer", {"model": {"zero_dc": False, "skip_connection": True, "depth": 3}}),
        ("bs_roformer", {"model": {"flash_attn": False, "mask_estimator_depth": 1}}),
        ("bs_roformer", {"inference": {"chunk_size": 5001, "normalize": True}}),
        ("mel_band_roformer", {"model": {"mask_estimator_depth": 1, "stft_normalized": True}}),
        (
            "mel_band_roformer",
            {"model": {"num_bands": 60, "stft_n_fft": 2048, "stft_win_length": 2048}},
        ),
        ("scnet", {"model": {"win_size": 400, "expand": 2}, "inference": {"normalize": False}}),
        ("mdx23c", {"model": {"norm": "BatchNorm", "act": "elu0.5"}, "audio": {"dim_f": 128}}),
    ],
)
def test_other_arguments_are_honoured(tmp_path, architecture, options):
    _, stems = Case(tmp_path, architecture, **options).check(12000)
    assert "target" not in options or list(stems) == ["bass", "no_bass"]


@pytest.mark.parametrize(
    ("architecture", "model"),
    [*((name, {}) for name in ARCHITECTURES), ("bs_roformer", {"use_torch_checkpoint": True})],
)
def test_gradients_are_msst_s(tmp_path, architecture, model):
    case = Case(tmp_path, architecture, model=model)
    network, audio = case.network().eval(), torch.tensor(noise(2, 2, 7936))
    with torch.inference_mode():  # nothing that this keeps may reach training
        network(audio)
    for module in (network, case.model):
        (module.train()(audio) - audio[:, None]).square().mean().backward()
    ours = dict(network.module.named_parameters())
    theirs = {key: x.grad for key, x in case.model.named_parameters() if x.requires_grad}
    largest = max(gradient.abs().max() for gradient in theirs.values())
    for key, gradient in theirs.items():
        torch.testing.assert_close(ours[key].grad, gradient, rtol=1e-3, atol=1e-4 * largest)


@each
def test_it_trains_in_bfloat16_on_any_length(tmp_path, architecture, monkeypatch):
    # oneDNN's LSTM cannot emulate bfloat16, and torch's own can.
    monkeypatch.setattr(torch.backends.mkldnn, "enabled", has_bfloat16(torch.device("cpu")))
    network, audio = Case(tmp_path, architecture).network(), torch.tensor(noise(1, 2, 3001))
    with torch.autocast("cpu", torch.bfloat16):
        (heads := network(audio)).square().mean().backward()
        with torch.no_grad():
            assert agreement(heads.detach(), network.eval()(audio)) > 20
    assert agreement(network(audio).detach(), heads.detach()) > 20
    assert all(x.grad.isfinite().all() for x in network.parameters() if x.requires_grad)
    assert network(audio[..., :20]).shape == (1, 3, 2, 20)


@each
def test_fine_tuning_lowers_the_loss_that_validation_sees(tmp_path, architecture):
    options = {"instruments": ("high", "low"), "audio": {"sample_rate": RATE}}
    imported = Case(tmp_path, architecture, **options).imported
    dataset = prepared(write_dataset(tmp_path / "stems"), tmp_path / "dataset")
    own = {"steps": 8, "validate_every": 4, "batch_size": 2, "valid_examples": 2}
    job = make_job(**imported.training | own | {"learning_rate": 0.005})
    job = job.model_copy(update={"network": imported.network})
    trainer = Trainer(dataset, job, imported.weights)
    before = trainer.valid_loss()
    trainer.run(Observer())
    first, second = (point["valid_loss"] for point in trainer.history)
    assert before > first > second
    assert Trainer(dataset, job, trainer.network.weights()).valid_loss() == pytest.approx(second)


@each
def test_it_is_fine_tuned_to_more_sources(tmp_path, architecture):
    options = {"instruments": ("vocals", "other"), "target": "vocals"}
    case = Case(tmp_path, architecture, audio={"sample_rate": RATE}, **options)
    grown = build_network(case.imported.network, 2, 3)
    assert grown.take_over(case.imported.weights)
    audio = torch.tensor(noise(1, 2, 7936))
    with torch.no_grad():
        assert agreement(case.model(audio).flatten(), grown(audio)[0, 0].flatten()) > 80
    names = ("bass", "drums", "vocals")
    stems = write_dataset(tmp_path / "stems", names=names, samples=RATE)
    training = {"steps": 3, "batch_size": 1, "accumulate": 1, "valid_examples": 1}
    overrides = {"start": {"model": str(case.bundle())}, "train": {"seconds": None}}
    overrides["estimators"] = {case.imported.name: {"training": training}}
    _, separator = run_steps(stems, tmp_path, inherit(overrides))
    assert tuple(separator.separate(noise(900, 2), RATE)) == names


@pytest.mark.parametrize("recipe", ["scnet", "bs-roformer"])
def test_the_quick_preset_learns_three_mono_sources(tmp_path, recipe):
    names = ("high", "low", "middle")
    stems = write_dataset(tmp_path / "stems", names=names, channels=1, samples=RATE)
    overrides = {"recipe": recipe, "preset": "quick", "train": {"seconds": None}}
    overrides["estimators"] = {recipe: {"training": {"steps": 80}}}
    _, separator = run_steps(stems, tmp_path, overrides)
    true = band_stems(50, names=names, channels=1)
    found = separator.separate(sum(true.values()), RATE)
    assert min(agreement(true[name], found[name]) for name in names) > 3


def test_more_than_two_channels_go_through_in_pairs():
    settings = resolve({"recipe": "bs-roformer", "preset": "quick"}).estimators["bs-roformer"]
    network = build_network(settings.network.model_dump(), 5, 3)
    assert network(torch.tensor(noise(1, 5, 2000))).shape == (1, 3, 5, 2000)
    wrong = {"scnet": {"network": {"module": {"depht": 2}}}}
    with pytest.raises(StemloomError, match=r"module\.depht is not supported"):
        resolve({"recipe": "scnet", "estimators": wrong})


def test_every_wrapping_gives_the_same_weights(tmp_path):
    case = Case(tmp_path, "bs_roformer")
    state = {key: value.clone() for key, value in case.model.state_dict().items()}
    parallel = {f"module.{key}": value for key, value in state.items()}
    files = {"bare.pt": state, "a.ckpt": {"state": state}, "b.bin": {"state_dict": parallel}}
    files["gelu.ckpt"] = {"state_dict": state, "activation": torch.nn.functional.gelu}
    for name, content in files.items():
        torch.save(content, tmp_path / name)
    save_file(state, tmp_path / "c.safetensors")
    for name in [*files, "c.safetensors"]:
        assert claims(tmp_path / name, None)
        imported = read(tmp_path / name, None)
        torch.testing.assert_close(imported.weights, case.imported.weights, rtol=0, atol=0)
        assert "config.yaml" in imported.notes[0]
    assert not any(claims(path, None) for path in (tmp_path, tmp_path / "none.ckpt", case.yaml))
    (tmp_path / "second.yaml").touch()
    with pytest.raises(StemloomError, match=r"2 YAML files beside it\. Name it with --config"):
        read(case.path, None)


@pytest.mark.parametrize(
    ("section", "changes", "message"),
    [
        ("model", {"linear_transformer_depth": 1}, "model.linear_transformer_depth is not supp"),
        ("model", {"use_pope": True}, "model.use_pope is not supported"),
        ("model", {"time_conformer_depth": 1}, "model.time_conformer_depth is not supported"),
        ("model", {"dim": "wide"}, "model.dim is not valid"),
        ("model", {"dim": 32}, "does not fit its architecture"),
        ("model", {"freqs_per_bands": (2, 2)}, "cannot be built .*must equal 257"),
        ("model", {"stft_window_fn": print}, "line .*python/name:builtins.print"),
        ("training", {"model_type": "bandit"}, "is bandit, which cannot be imported"),
        ("training", {"model_type": "scnet"}, "has the weights of bs_roformer"),
        ("training", {"instruments": ["a", "b"]}, "has 2 names, but the model's outputs number 3"),
        ("training", {"instruments": ["a", "b", "A"]}, "one name twice"),
        ("training", {"target_instrument": "harp"}, "'harp' is not in training.instruments"),
        ("inference", {"num_overlap": 0}, "inference.num_overlap is not valid"),
    ],
)
def test_a_configuration_is_refused_by_its_key(tmp_path, section, changes, message):
    case = Case(tmp_path, "bs_roformer")
    case.sections[section] |= changes
    case.yaml.write_text(yaml.dump(case.sections))
    with pytest.raises(StemloomError, match=message):
        write_bundle(read(case.path, case.yaml), ORIGIN, tmp_path / "bundle")


def test_other_files_are_refused_by_name(tmp_path):
    case = Case(tmp_path, "scnet")
    masked, _ = msst_models.build(tmp_path, "scnet_masked", case.sections)
    for content, message in [
        (masked.state_dict(), "is scnet_masked, which cannot"),
        ({"model_state_dict": {"to_qkv.lora_A": torch.ones(1)}}, "holds LoRA adapters"),
        ({"weight": torch.ones(1)}, "is an unknown architecture"),
        ({"epoch": 1}, "holds no weights"),
        ({"state": case.model.state_dict(), "hook": print}, r"would call '(builtins\.)?print'"),
    ]:
        torch.save(content, case.path)
        with pytest.raises(StemloomError, match=message):
            read(case.path, case.yaml)
