"""A simulated experiment, with a camera above it and a projector below."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fullrd.control.camera import Camera
from fullrd.control.projector import Projector, nearest_pixels, pixel_centres
from fullrd.grid.domain import Domain
from fullrd.grid.scheme import PAPERS_SCHEME, Scheme
from fullrd.models.model import Model, control_value
from fullrd.stepping.run import tissue_and_start
from fullrd.stepping.simulation import Simulation
from fullrd.stepping.snapshot import Snapshot
from fullrd.tissue.settings import Stimulus
from kstool.common.checks import require_positive
from kstool.common.types import Array
from kstool.errors import InputError


class SimulatedDish:
    """Stands in for the apparatus, so that a laboratory's script can be tried before the chemistry.

    Parameters
    ----------
    model : Model
        A medium with a control parameter.
    domain : Domain
        Its grid and shape. The camera has a pixel for each cell, with x along the columns.
    initial : array_like or None
        The state at t = 0, as for `simulate`.
    interval : float
        The time from one frame to the next.
    projector : Projector
        Where the light falls, and what it does. Beyond its image the model keeps its own value.
    camera : Camera, optional
        By default of 8 bits, and without noise.
    stimuli : sequence of Stimulus, optional
        As for `simulate`.
    scheme : Scheme, optional
        As for `simulate`.
    seed : int, default 0
        Of the camera's noise.

    Attributes
    ----------
    t : float
        The time of the last frame.

    Examples
    --------
    >>> import numpy as np
    >>> from fullrd import Domain, Projector, SimulatedDish, box_wave, load_model
    >>> model, domain = load_model("barkley"), Domain(length=40, width=4, dx=0.2)
    >>> corners = [(0, 0), (199, 0), (0, 19)]
    >>> projector = Projector((20, 200), corners, corners, response=(0.0, 0.1))
    >>> dish = SimulatedDish(model, domain, box_wave(model, domain), 0.5, projector)
    >>> dish.project(np.full((20, 200), 128, np.uint8))
    >>> dish.photograph().shape, dish.t
    ((20, 200), 0.5)
    """

    def __init__(
        self,
        model: Model,
        domain: Domain,
        initial: ArrayLike | None,
        interval: float,
        projector: Projector,
        camera: Camera | None = None,
        *,
        stimuli: Sequence[Stimulus] = (),
        scheme: Scheme = PAPERS_SCHEME,
        seed: int = 0,
    ) -> None:
        require_positive(interval=interval)
        if domain.frame != "lab":
            raise InputError("A dish stands still under its camera. Leave out the domain's frame.")
        self._model, self._projector, self._camera = model, projector, camera or Camera()
        self._interval, self._frames, self.t = float(interval), 0, 0.0
        self._random, self._shape = np.random.default_rng(seed), domain.shape[::-1]
        lit_from = projector.to_projector(pixel_centres(self._shape))
        self._sources = nearest_pixels(lit_from, projector.shape)
        tissue, initial = tissue_and_start(
            model, domain, initial, scheme, "auto", {}, None, stimuli
        )
        # The time step allows for all the light that the first field holds.
        extremes = np.resize([control_value(model), *projector.values[[0, -1]]], domain.shape)
        self._simulation = Simulation(model, domain, scheme, "auto", extremes, None, tissue)
        self._simulation.start(initial, None, self._interval)
        self._simulation.illuminate(np.array(control_value(model)))

    @property
    def now(self) -> Snapshot:
        """The true state of the medium at the last frame. Its arrays are reused by later frames."""
        return self._simulation.snapshot()

    def photograph(self) -> Array:
        """Wait for the camera's next frame, one interval on.

        Returns
        -------
        ndarray
            Greys over (row, column).
        """
        self._frames += 1
        self.t = self._frames * self._interval
        state = self._simulation.run(self.t, ()).state
        return self._camera.photograph(self._model, state[0].T, self._random)

    def project(self, image: ArrayLike) -> None:
        """Show an image, until the next one.

        Parameters
        ----------
        image : array_like
            Of 8 bits, in the projector's shape.

        Raises
        ------
        InputError
            For any other array.
        """
        image, shape = np.asarray(image), self._projector.shape
        if image.shape != shape or image.dtype != np.uint8:
            raise InputError(f"The projector takes an image of the shape {shape}, of type uint8.")
        values = np.r_[self._projector.values[image.ravel()], control_value(self._model)]
        self._simulation.illuminate(values[self._sources].reshape(self._shape).T)
