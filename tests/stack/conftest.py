import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from servers import Stack


@pytest.fixture(scope="session")
def stack():
    assert os.geteuid() == 0, "make test-stack starts a Docker engine, and needs root for it"
    with ExitStack() as cleanup:
        # A short path, for the engine's sockets.
        scratch = tempfile.TemporaryDirectory(prefix="stack-", ignore_cleanup_errors=True)
        folder = Path(cleanup.enter_context(scratch))
        folder.chmod(0o711)
        stack = Stack(folder, cleanup)
        stack.start_docker()
        stack.build_images()
        stack.start_s3()
        stack.start_mlflow(stack.start_postgres())
        yield stack
