import zipfile

import pytest

from cluster_user import User, write_real_stems
from helpers import ROOT, shell
from node import Node
from servers import start_engine
from stand_in_images import build_earlier, build_stand_ins, check_out
from stemloom import __version__


@pytest.fixture(scope="session")
def earlier(tmp_path_factory):
    """A checkout of the last release before `cluster install`, or None without the history."""
    folder = tmp_path_factory.mktemp("earlier") / "checkout"
    return folder if check_out("e13402e", folder) else None


@pytest.fixture(scope="session")
def node(earlier):
    with start_engine() as stack:
        node = Node(stack.folder / "node", stack.cleanup)
        stack.build_images()
        images = [f"stemloom:{__version__}", f"stemloom-mlflow:{__version__}"]
        images += build_stand_ins(stack.folder / "stand-ins", stack.environment)
        if earlier:
            images += build_earlier(earlier, stack.environment)
        node.start()
        node.load_images(images, stack.environment)
        yield node


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """The unpacked wheel, from which every command here runs."""
    folder = tmp_path_factory.mktemp("wheel")
    shell("pip", "wheel", "--no-deps", ROOT, cwd=folder)
    (file,) = folder.glob("*.whl")
    with zipfile.ZipFile(file) as archive:
        archive.extractall(folder / "unpacked")
    return folder / "unpacked"


@pytest.fixture(scope="session")
def administrator(node, wheel, tmp_path_factory):
    return User(tmp_path_factory.mktemp("administrator"), wheel, node.administrator)


@pytest.fixture(scope="session")
def member(node, wheel, administrator, tmp_path_factory):
    """One of stemloom-users, who is connected to a new install in a namespace of the team's."""
    node.make_namespace("audio")
    overlay = tmp_path_factory.mktemp("overlay")
    two_at_once = "replicas: [{name: stemloom-mlflow, count: 2}]"  # on one new database
    (overlay / "kustomization.yaml").write_text(f"resources: [../trial]\n{two_at_once}\n")
    administrator("cluster", "install", "--overlay", overlay, "--no-kubeflow", "--namespace=audio")
    login = node.login("member", "stemloom-users")
    with User(tmp_path_factory.mktemp("member"), wheel, login) as member:
        member("cluster", "connect", "--namespace=audio")
        yield member


@pytest.fixture(scope="session")
def stems(member, tmp_path_factory):
    """The prefix that holds real stems."""
    member.upload(write_real_stems(tmp_path_factory.mktemp("stems")), "music")
    return "s3://stemloom/music"


@pytest.fixture(scope="session")
def first(member, stems):
    """What the first run has printed. Its model is in production."""
    flags = ["--recipe=bandsplit", "--preset=quick", "--train-seconds=10", "--promote"]
    return member.submit("--data", stems, *flags, "--wait", "--json")
