"""A task's process under `kfp.local`. It does what the shell script of a Python component does."""

import sys
import tempfile
from pathlib import Path

from kfp.dsl.executor_main import executor_main


def execute(source: str, arguments: list[str]) -> None:
    module = Path(tempfile.mkdtemp()) / "ephemeral_component.py"
    module.write_text(source, encoding="utf-8")
    sys.argv[1:] = ["--component_module_path", str(module), *arguments]
    executor_main()
