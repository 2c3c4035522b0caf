import pytest

from stemloom.params.resolve import resolve
from stemloom.steps.plan import plan_jobs


@pytest.mark.parametrize("parallel", [1, 2, 5])
@pytest.mark.parametrize("sources", ["ab", "abc", "abcd"])
def test_all_networks_together_take_the_given_time(parallel, sources):
    params = resolve({"train": {"seconds": 600, "parallel": parallel}})
    ends = [0] * parallel
    jobs = plan_jobs(params, list(sources))
    for job in jobs:  # each starts when a worker is free
        ends.sort()
        ends[0] += job.seconds
    assert len(jobs) == 2 * len(sources)
    assert max(ends) == pytest.approx(600)
