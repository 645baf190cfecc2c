"""Whether this process is one rank of an MPI job, as far as its environment tells."""

import os

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
# By these prefixes an MPI library decides that a launcher started it.
LAUNCHER_VARIABLES = ("SLURM_", "PMI_", "PMIX_")


def mpi_ranks(*, trust_slurm: bool = True) -> int:
    """The size of the job that `mpiexec`, or `srun` with an MPI plug-in, started; else 1.

    SLURM's own variables say little: every process in a step has them, an interactive shell too.
    """
    is_pmix_step = trust_slurm and "PMIX_RANK" in os.environ
    names = (*_SIZES, "SLURM_STEP_NUM_TASKS") if is_pmix_step else _SIZES
    return next((int(os.environ[name]) for name in names if name in os.environ), 1)
