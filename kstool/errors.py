"""The errors of all three packages. Each message names the cause and the remedy."""


class KstoolError(Exception):
    """The base of every error that kstool raises on purpose.

    The message names the cause and the remedy. The attribute `code` names the kind of error, and
    stays the same between releases.
    """

    code = "error"


class InputError(KstoolError, ValueError):
    """The request cannot be carried out as given. Commands exit with status 2."""

    code = "invalid_input"


class IllPosedError(InputError):
    """A front equation or a diffusion matrix that does not damp the shortest waves."""

    code = "ill_posed"


class ComputationError(KstoolError, RuntimeError):
    """A valid request gave no trustworthy result. Commands exit with status 1."""

    code = "computation_failed"


class NoWaveError(ComputationError):
    """The medium carries no travelling wave that the theory applies to."""

    code = "no_wave"


class PulledFrontError(NoWaveError):
    """The front is pulled by its leading edge, as in the Fisher–KPP equation."""

    code = "pulled_front"


class NoLoopError(ComputationError):
    """No feedback loop within the limits of the apparatus meets the goal."""

    code = "no_loop"


class Interrupted(KeyboardInterrupt):
    """A stored run was stopped by a signal. It is saved, and can be resumed.

    Parameters
    ----------
    message : str
        What is shown.
    signal : int
        The number of the signal.
    t : float
        The time that the run had reached.
    steps : int
        The steps that it had taken.
    """

    code = "interrupted"

    def __init__(self, message: str, signal: int, t: float, steps: int) -> None:
        super().__init__(message, signal, t, steps)
        self.signal = signal
        self.t = t
        self.steps = steps

    def __str__(self) -> str:
        return str(self.args[0])


class BlowUpError(ComputationError):
    """A simulation reached values that are not finite.

    Parameters
    ----------
    message : str
        What is shown.
    t : float
        The time by which that had happened.
    steps : int
        The steps taken by then.
    """

    code = "blow_up"

    def __init__(self, message: str, t: float, steps: int) -> None:
        super().__init__(message, t, steps)
        self.t = t
        self.steps = steps

    def __str__(self) -> str:
        return str(self.args[0])
