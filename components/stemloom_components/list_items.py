from stemloom_components.base import component


@component
def list_items(items: str) -> list:
    """Split a JSON list for ParallelFor, which locally reads only a task's sole output.

    Items stay JSON text, because KFP turns every number in a structure into a float.
    """
    import json

    from stemloom.steps.handoff import as_argument

    return [as_argument(item) for item in json.loads(items)]
