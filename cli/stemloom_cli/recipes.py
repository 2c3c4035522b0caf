"""stemloom recipes"""

from stemloom_cli import options


def recipes(as_json: options.AsJson = False) -> None:
    """List the systems that 'stemloom run --recipe' trains."""
    from stemloom.params.catalogue import list_recipes
    from stemloom_pipelines.display import print_json, print_table

    listed = list_recipes()
    if as_json:
        print_json({"recipes": listed})
        return
    rows = [[name, r["sources"], r["paper"], r["summary"]] for name, r in listed.items()]
    header = ["recipe", "sources", "paper", "system"]
    print_table("Each has the presets quick, cpu and paper", [header, *rows], numbers=False)
