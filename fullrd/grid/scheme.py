"""The choices of the 2D scheme. The defaults are those of arXiv:1501.03769."""

from typing import Literal, Self

import pydantic

from fullrd.grid.domain import Domain
from kstool.common.settings import Settings
from kstool.common.types import Array


class Scheme(Settings):
    """How a 2D run is discretised. The defaults are the scheme of arXiv:1501.03769.

    The manual's page on performance gives each option's error and gain.

    Parameters
    ----------
    precision : {"float64", "float32"}, default "float64"
        Of the fields and of their arithmetic.
    laplacian : {"five-point", "isotropic"}, default "five-point"
        "isotropic" has nine points, and an error that is the same in all directions.
    step : {"euler", "stiff", "exponential"}, default "euler"
        "euler" is the plain explicit step. "exponential" is that of Rush and Larsen for the species
        that are linear in themselves, such as the gates of an ionic model. "stiff" shortens the
        step of a fast-decaying species in just those cells where Euler would be unstable.
    order : {2, 4}, default 2
        The order in space. At 2 the order in time is 1. At 4 it is 2, by the midpoint rule, and a
        much coarser grid gives the same accuracy.
    diffusion : {"auto", "explicit", "implicit"}, default "auto"
        "implicit" takes constant diffusion by a Rosenbrock step of second order, so that it does
        not limit the time step. "auto" does that for species that diffuse far faster than the
        others, if that makes the run at least twice as fast and no `dt` is given.

    Raises
    ------
    InputError
        If order 4 is asked for with the isotropic Laplacian or the stiff step, or implicit
        diffusion with another step than "euler".

    Examples
    --------
    >>> from fullrd import Scheme
    >>> Scheme(order=4)
    Scheme(precision='float64', laplacian='five-point', step='euler', order=4, diffusion='auto')
    """

    precision: Literal["float64", "float32"] = "float64"
    laplacian: Literal["five-point", "isotropic"] = "five-point"
    step: Literal["euler", "stiff", "exponential"] = "euler"
    order: Literal[2, 4] = 2
    diffusion: Literal["auto", "explicit", "implicit"] = "auto"

    @pydantic.model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.order == 4 and self.laplacian == "isotropic":
            raise ValueError(
                'Order 4 is as isotropic by itself as laplacian = "isotropic". Leave that key out.'
            )
        if self.order == 4 and self.step == "stiff":
            raise ValueError('The stiff step would spoil order 4. Use step = "exponential".')
        if self.diffusion == "implicit" and self.step != "euler":
            raise ValueError(f'Implicit diffusion cannot take step = "{self.step}". Leave one out.')
        return self

    @property
    def is_the_papers(self) -> bool:
        """Whether the explicit steps of this scheme are those of arXiv:1501.03769."""
        return self.model_copy(update={"diffusion": "auto"}) == PAPERS_SCHEME

    @property
    def stages(self) -> tuple[float, ...]:
        """The shares of a step that its stages cover. Each starts from the old state."""
        return (1.0,) if self.order == 2 else (0.5, 1.0)

    @property
    def radius(self) -> int:
        """How many cells the Laplacian reaches to each side."""
        return self.order // 2

    def weights(self, domain: Domain) -> tuple[float, float, float]:
        """The Laplacian as a sum of second differences.

        Parameters
        ----------
        domain : Domain
            The grid.

        Returns
        -------
        (float, float, float)
            The weights of δx², δy² and δx²δy². At order 4, each δ² stands for δ² − δ⁴/12.
        """
        along, across = (1 / step**2 for step in domain.spacing)
        return along, across, (along + across) / 12 if self.laplacian == "isotropic" else 0.0

    def fastest_diffusion(self, domain: Domain, diffusion: Array) -> Array:
        """The rate at which diffusion damps the shortest wave on the grid.

        Parameters
        ----------
        domain : Domain
            The grid.
        diffusion : ndarray
            The coefficient of each species.

        Returns
        -------
        ndarray
            The rate for each species.
        """
        along, across, both = self.weights(domain)
        corner = along + across - 4 * both
        shortest = 4 if self.order == 2 else 16 / 3
        return shortest * diffusion * (max(along, across, corner) if domain.shape[1] > 1 else along)


PAPERS_SCHEME = Scheme()
