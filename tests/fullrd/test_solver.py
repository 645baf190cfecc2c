"""The run loop, with a solver that only has a clock."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fullrd.stepping.solver import Solver


class Clock(Solver):
    """It stops every `pause` for work of its own."""

    task, steps = "clock", 0

    def __init__(self, pause):
        self.t, self._pause = 0.0, pause

    def advance(self, until, t_end):
        self.t = min(until, self.next_output(self._pause, t_end))

    def snapshot(self):
        return SimpleNamespace(t=self.t)

    def result(self, status):
        return status

    def saved_state(self):
        return {"t": self.t}

    def restore(self, saved):
        self.t, self.is_restored = saved["t"], True


def observer(interval):
    seen = []
    return SimpleNamespace(interval=interval, seen=seen, observe=lambda now: seen.append(now.t))


intervals = st.integers(1, 300).map(lambda n: n / 100)


@given(intervals, intervals, intervals, intervals)
def test_each_observer_sees_its_own_times_once(t_end, pause, first, second):
    observers, saves = [observer(first), observer(second)], []
    status = Clock(pause).run(t_end, observers, checkpoint=saves.append, extra_times=[0.005, 9])
    for each, extra in zip(observers, ([0.005], []), strict=True):
        multiples = np.arange(0, round(100 * t_end), round(100 * each.interval)) / 100
        assert each.seen == pytest.approx(sorted([*multiples, *extra, t_end]))
    assert (status, saves[-1], any(saves[:-1])) == ("completed", True, False)


@given(intervals, intervals, st.floats(0, 1))
def test_a_restored_run_shows_just_the_rest(t_end, interval, share):
    whole, rest = observer(interval), observer(interval)
    Clock(0.07).run(t_end, [whole])
    stop, clock = int(share * (len(whole.seen) - 1)), Clock(0.07)
    clock.restore({"t": whole.seen[stop]})
    clock.run(t_end, [rest])
    assert rest.seen == whole.seen[stop + 1 :]
