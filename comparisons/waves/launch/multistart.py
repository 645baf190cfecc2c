"""A search that tries one initial guess after another, within limits on its work."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from comparisons.waves.budget import Budget, BudgetSpentError, is_spent
from kstool.common.types import Progress, no_progress
from kstool.continuation import NotConvergedError

Rough = TypeVar("Rough")
Solution = TypeVar("Solution")


class MultiStart:
    """Runs attempts that may each cost `work_each`, and keeps a record of those that fail.

    Work is counted in the units of `budget`. A failure of a `fatal` kind ends a series of attempts.
    """

    def __init__(
        self,
        work_each: float,
        task: str = "",
        progress: Progress = no_progress,
        fatal: tuple[type[NotConvergedError], ...] = (),
    ) -> None:
        self._work_each, self._task, self._progress, self._fatal = work_each, task, progress, fatal
        self.failures: list[NotConvergedError] = []
        self._solves, self._ran_out = 0, False

    def solutions(
        self,
        attempts: Iterable[Callable[[], Rough]],
        total_work: float,
        finish: Callable[[Rough], Solution],
    ) -> Iterator[Solution]:
        """Yield the result of each attempt that succeeds, until `total_work` is spent.

        `finish` completes an attempt. It may fail too, but its work does not count to the total.
        """
        budget = Budget(total_work)
        for attempt in attempts:
            self._progress(self._task, min(0.99, budget.spent / budget.limit))
            own = Budget(self._work_each)
            try:
                with budget.in_force(), own.in_force():
                    rough = attempt()
                yield finish(rough)
            except NotConvergedError as failure:
                self.failures.append(failure)
                if isinstance(failure, self._fatal):
                    return
            except BudgetSpentError:
                self.failures.append(NotConvergedError("it was not done within its share of work"))
                self._ran_out = True
            finally:
                self._solves += own.solves
            if budget.is_spent or is_spent():
                return

    def first(
        self, attempts: Iterable[Callable[[], Solution]], total_work: float = float("inf")
    ) -> Solution | None:
        """Return the result of the first attempt that succeeds, or None."""
        return next(self.solutions(attempts, total_work, lambda solution: solution), None)

    def summary(self) -> str:
        """Describe the failed attempts, for an error message."""
        counts = Counter(failure.reason.split(" by ")[0] for failure in self.failures)
        outcomes = "; ".join(f"{count} × {outcome}" for outcome, count in counts.most_common())
        advice = " `effort=10` allows ten times the work." * self._ran_out
        work = f"from different starts, with {self._solves} linear solves"
        return f"{len(self.failures)} 1D runs were made {work} ({outcomes}).{advice}"
