"""The version of what each step computes. The store keeps a step's results under it.

Raise a step's number when it gives other results for the same data and settings. Stored work of
that step is then done again, and any other change to the code leaves it in use. Each network has a
number of its own, `Network.behaviour`. tests/steps/test_behaviour.py fails if one is forgotten.
"""

STEP_VERSIONS = {"prepare": 1, "train": 1, "fit": 3, "evaluate": 3}
