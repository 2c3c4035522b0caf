"""How a step's output reaches the next step.

KFP's Docker runner reports success for a container that is gone before its status is read. So an
output appears, by a rename, only once the step has finished it, and the next step refuses to go on
without it.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stemloom.support.errors import StemloomError
from stemloom.support.files import staged


@contextmanager
def producing(output: Path) -> Iterator[Path]:
    with staged(output) as partial:
        partial.mkdir()
        yield partial


def as_argument(content: Any) -> str:
    """JSON in which KFP finds no placeholder, whatever a name holds. `{{` is only ever text."""
    return json.dumps(content).replace("{{", "{\\u007b")


def check_finished(*inputs: Path) -> None:
    for path in inputs:
        if not path.exists():
            raise StemloomError(
                f"{path}: the step that writes it did not finish, and may have run out of memory. "
                "Run again."
            )
