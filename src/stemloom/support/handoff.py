"""How a step's settings reach the next step. Uploaded pipelines import this module by name."""

import json
from typing import Any


def as_argument(content: Any) -> str:
    """JSON in which KFP finds no placeholder, whatever a name holds. `{{` is only ever text."""
    return json.dumps(content).replace("{{", "{\\u007b")
