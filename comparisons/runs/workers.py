"""Independent tasks on local processes, or on the ranks of an MPI job."""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, cast

from fullrd.engines.threads import thread_count
from kstool.common.launchers import mpi_ranks
from kstool.errors import ComputationError, InputError

Task = Callable[[], Any]


class Workers:
    """A pool with one executor for each worker, so that a crash takes no other task with it."""

    def __init__(self, count: int, start_worker: Callable[[], Executor]) -> None:
        self._count, self._start_worker = count, start_worker

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        """Yield the number and the result of each task as it ends. A failed one gives its error."""
        waiting, idle = list(enumerate(tasks))[::-1], list[Executor]()
        running: dict[Future[Any], tuple[int, Executor]] = {}
        while waiting or running:
            while waiting and len(running) < self._count:
                number, task = waiting.pop()
                worker = idle.pop() if idle else self._start_worker()
                running[worker.submit(task)] = number, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                (number, worker), error = running.pop(future), future.exception()
                if isinstance(error, KeyboardInterrupt):
                    raise error
                if isinstance(error, BrokenProcessPool):
                    error = ComputationError(
                        "Its process was killed, perhaps for lack of memory. Try fewer workers."
                    )
                else:
                    idle.append(worker)
                yield number, error or future.result()


@contextmanager
def worker_pool(count: int | None, tasks: int) -> Iterator[Workers | None]:
    """Provide a pool of workers. Under MPI they are the other ranks, which themselves get None.

    Otherwise `count` local processes, by default one per core, share the cores among them.
    """
    if count is not None and count < 1:
        raise InputError(f"The number of workers must be 1 or more, not {count}.")
    under_mpi = mpi_ranks(trust_slurm=count is None) > 1
    with _ranks() if under_mpi else _processes(count, tasks) as team:
        yield team


@contextmanager
def _ranks() -> Iterator[Workers | None]:
    try:
        from mpi4py import MPI
        from mpi4py.futures import MPICommExecutor
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"This is one of {mpi_ranks()} MPI ranks, but mpi4py cannot be used ({error}). "
            "Install kstool with its extra `mpi`, or start it without mpiexec."
        ) from None
    if MPI.COMM_WORLD.size != mpi_ranks():
        raise InputError(
            f"{mpi_ranks()} ranks were started, but mpi4py sees {MPI.COMM_WORLD.size}. "
            "Use the launcher of the MPI that mpi4py was built with."
        )
    _limit_threads(1)
    with MPICommExecutor() as executor:
        yield (
            None if executor is None else Workers(mpi_ranks() - 1, lambda: cast(Executor, executor))
        )


@contextmanager
def _processes(count: int | None, tasks: int) -> Iterator[Workers]:
    cores = thread_count()
    count = max(1, min(count or cores, tasks))
    # Forking a process whose OpenMP threads have run is not safe.
    context = multiprocessing.get_context("spawn")
    stop, ask_to_stop = context.Pipe(duplex=False)
    with ExitStack() as pools:

        def start_worker() -> Executor:
            threads = max(1, cores // count)
            return pools.enter_context(ProcessPoolExecutor(1, context, _begin, (threads, stop)))

        try:
            yield Workers(count, start_worker)
        except BaseException:
            ask_to_stop.close()
            raise


def _begin(threads: int, stop: Any) -> None:
    def save_and_exit_when_asked() -> None:
        # The pipe also closes if the parent is killed. Windows reports that as an error.
        with suppress(BrokenPipeError):
            stop.poll(None)
        while True:
            # On Windows `os.kill` would end the process without calling its handler.
            signal.raise_signal(signal.SIGTERM)
            threading.Event().wait(0.5)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=save_and_exit_when_asked, daemon=True).start()
    _limit_threads(threads)


def _limit_threads(threads: int) -> None:
    import numba
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be limited
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, user_api="blas")
    numba.set_num_threads(threads)
