import yaml

from stemloom_pipelines.compiling import compile_pipelines
from support import ROOT, stemloom


def test_the_committed_yaml_is_current(tmp_path):
    """`make compile` brings it up to date."""
    for path in compile_pipelines(tmp_path):
        assert path.read_text() == (ROOT / "pipelines" / "compiled" / path.name).read_text()


def test_steps_use_the_given_image_and_install_nothing(tmp_path):
    stemloom("compile", "--image", "example.test/stemloom:7", cwd=tmp_path)
    text = (tmp_path / "training.yaml").read_text()
    spec = next(yaml.safe_load_all(text))
    executors = spec["deploymentSpec"]["executors"].values()
    assert {executor["container"]["image"] for executor in executors} == {"example.test/stemloom:7"}
    assert "pip install" not in text
    tasks = spec["root"]["dag"]["tasks"]
    for name in ("version-data", "plan", "register"):
        assert not tasks[name]["cachingOptions"].get("enableCache")
