"""The choices of the 2D scheme. The defaults are those of arXiv:1501.03769."""

from typing import Literal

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
    step : {"euler", "stiff"}, default "euler"
        "euler" is forward Euler. "stiff" shortens the step of a fast-decaying species in just those
        cells where Euler would be unstable, so that diffusion alone limits dt.

    Examples
    --------
    >>> from fullrd import Scheme
    >>> Scheme(precision="float32")
    Scheme(precision='float32', laplacian='five-point', step='euler')
    """

    precision: Literal["float64", "float32"] = "float64"
    laplacian: Literal["five-point", "isotropic"] = "five-point"
    step: Literal["euler", "stiff"] = "euler"

    def weights(self, domain: Domain) -> tuple[float, float, float]:
        """The Laplacian as a sum of second differences.

        Parameters
        ----------
        domain : Domain
            The grid.

        Returns
        -------
        (float, float, float)
            The weights of δx², δy² and δx²δy².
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
        return 4 * diffusion * (max(along, across, corner) if domain.shape[1] > 1 else along)


PAPERS_SCHEME = Scheme()
