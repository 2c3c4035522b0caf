"""stemloom card"""

from typing import Annotated

from typer import Argument


def card(
    model: Annotated[str, Argument(help="A version, a models:/ URI or a run.")],
) -> None:
    """Print a model's card in Markdown: its scores, speed, data, licences and limits."""
    from stemloom.registry.card import model_card
    from stemloom.registry.scores import fetch_run
    from stemloom_pipelines.display import plain

    run, _, _ = fetch_run(model)
    print(plain(f"# {run.tags.get('model', run.name)}\n\n{model_card(run)}"), end="")
