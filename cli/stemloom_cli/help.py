"""The commands by task, each with examples, and the help page that lists them so."""

from typing import Any

from typer.core import TyperGroup

# task -> command -> the arguments of its examples. `main` registers what is listed here.
TASKS: dict[str, dict[str, list[str]]] = {
    "Start": {
        "quickstart": [""],
        "import": ["htdemucs -o model", "model.ckpt --config model.yaml -o model --licence MIT"],
        "doctor": ["", "--host https://kubeflow.example.com --probe"],
    },
    "Train": {
        "data": ["check my-stems", "audit --data my-stems --model model"],
        "recipes": [""],
        "run": [
            "--data my-stems --recipe bandsplit --train-seconds 600 --export model",
            "--data my-stems --preset quick --sweep filter.kind=swf,mwf",
            "--data my-stems --sweep 'estimators.*.training.learning_rate=1e-4..1e-2' --trials 20",
        ],
    },
    "Compare": {
        "ui": ["--port 5001"],
        "compare": ["models:/separator/1 models:/separator/2"],
        "diff": ["1 2", "models:/separator@production models:/separator/3 --json"],
        "report": ["models:/separator/1 -o report.html"],
        "evaluate": ["--references my-stems/test --estimates stems"],
        "blend": ["demucs-stems spleeter-stems --references my-stems -o blended"],
        "listen": ["export model stems --references my-stems/test -o listening"],
    },
    "Ship": {
        "models": [""],
        "card": ["2"],
        "promote": ["2", "2 --note 'Better on live vocals'"],
        "rollback": [""],
        "restore": ["models:/separator/2 -o restored"],
        "separate": [
            "song.mp3 --model models:/separator@production -o stems",
            "album --model model -o karaoke --two-stems vocals --format flac",
            "music --model model -o karaoke --keep-tree --only accompaniment --format mp3",
        ],
        "serve": ["", "--model model --port 9000"],
        "export": ["models:/separator@production -o model.onnx"],
    },
    "Run on a cluster": {
        "cluster": ["install --overlay trial", "connect"],
        "submit": [
            "--data s3://stemloom/stems --recipe bandsplit --gpus 1 --wait",
            "--job --data demo --preset quick --wait",
        ],
        "runs": ["", "follow 4f2a", "cancel 4f2a"],
        "compile": ["-o compiled"],
    },
    "Maintain": {"clean": ["--dry-run"]},
}
EXAMPLES = {name: given for commands in TASKS.values() for name, given in commands.items()}


def format_examples(command: str) -> str:
    """The end of a command's help. After a backspace character, lines are not filled."""
    lines = [f"stemloom {command} {arguments}".rstrip() for arguments in EXAMPLES[command]]
    return "\n  ".join(["\b\nExamples:" if lines[1:] else "\b\nExample:", *lines])


class WholeSummaries(TyperGroup):
    """Lists each command with its whole first sentence, where the default cuts it off."""

    def sections(self) -> dict[str, list[str]]:
        return {"Commands": list(self.commands)}

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections = self.sections()
        width = max(len(name) for names in sections.values() for name in names)
        for title, names in sections.items():
            rows = [(n.ljust(width), self.commands[n].get_short_help_str(200)) for n in names]
            with formatter.section(title):
                formatter.write_dl(rows)


class ByTask(WholeSummaries):
    def sections(self) -> dict[str, list[str]]:
        return {task: list(commands) for task, commands in TASKS.items()}
