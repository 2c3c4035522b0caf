import shlex

import pytest
import typer

from helpers import stemloom
from stemloom_cli.help import TASKS
from stemloom_cli.main import app

ROOT = typer.main.get_command(app)
EXAMPLES = [
    (name, example)
    for commands in TASKS.values()
    for name, examples in commands.items()
    for example in examples
]


def test_every_command_is_listed_whole_under_a_task(command):
    page = " ".join(command("--help").out.split())
    shown = {name: each for name, each in ROOT.commands.items() if not each.hidden}
    assert {name for name, _ in EXAMPLES} == set(shown)
    for name, each in shown.items():
        assert f"{name} {each.help}" in page
    assert all(f"{task}:" in page for task in TASKS)


@pytest.mark.parametrize(("name", "example"), EXAMPLES)
def test_each_example_is_shown_and_its_command_takes_it(command, name, example):
    assert f"stemloom {name} {example}".strip() in command(name, "--help").out
    each, arguments = ROOT.commands[name], shlex.split(example)
    if hasattr(each, "commands") and arguments:
        each = each.commands[arguments.pop(0)]
    assert each.make_context(name, arguments).args == []


def test_a_shell_can_complete_commands_and_flags(tmp_path):
    def completed(*words):
        typed = {"COMP_WORDS": " ".join(["stemloom", *words]), "COMP_CWORD": str(len(words))}
        return stemloom(cwd=tmp_path, _STEMLOOM_COMPLETE="complete_bash", **typed).stdout.split()

    assert completed("sep") == ["separate"]
    assert completed("run", "--train") == ["--train-seconds"]
