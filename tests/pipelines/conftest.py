import pytest
from kfp.dsl import PipelineTask

from kfp_stand_in import StandIn


@pytest.fixture
def server():
    with StandIn() as server:
        yield server


@pytest.fixture(autouse=True)
def quick_setters(monkeypatch):
    """Each of KFP's setters reads the whole stack for an error text, and pytest has a deep one."""
    check = PipelineTask._ensure_container_spec_exists
    monkeypatch.setattr(
        PipelineTask,
        "_ensure_container_spec_exists",
        lambda task: task.container_spec or check(task),
    )
