"""Print the dependencies of pyproject.toml, or those of one extra, as a requirements file."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
print(*(extras[sys.argv[1]] if sys.argv[1:] else project["dependencies"]), sep="\n")
