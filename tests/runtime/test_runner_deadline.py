"""A runner whose time is over."""

import pytest

from sbmlmlmc.runtime.runner import OutOfTime, Runner


def test_it_starts_no_task_that_would_go_on_unseen():
    def tasks():
        pytest.fail("A task was asked for.")
        yield

    with Runner(1, max_seconds=1e-12) as runner, pytest.raises(OutOfTime):
        next(runner.run(tasks()))
