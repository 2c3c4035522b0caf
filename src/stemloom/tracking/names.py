"""Names that commands and pipelines need without importing MLflow."""

import re

from stemloom.errors import UsageError

DEFAULT_MODEL = "separator"
RUN_KEY_VARIABLE = "STEMLOOM_RUN_KEY"  # see `runs`


def check_model_name(name: str) -> None:
    """A name must fit into `models:/NAME@alias` and into MLflow's search filters."""
    if not re.fullmatch(r"\w[\w .+-]{0,99}", name):
        raise UsageError(
            f"--name: '{name}' is not valid. Use up to 100 letters, digits, spaces and _ . + -"
        )
