"""The choices of the 2D scheme. The defaults are those of arXiv:1501.03769."""

from typing import Literal

from fullrd.grid.domain import Domain
from kstool.common.settings import Settings
from kstool.common.types import Array


class Scheme(Settings):
    """How a 2D run is discretised; docs/performance.md gives each option's error and gain.

    Attributes:
        precision: Of the fields and of their arithmetic.
        laplacian: "isotropic" has nine points, and an error that is the same in all directions.
        step: "euler" is forward Euler. "stiff" shortens a fast-decaying species' step in just those
            cells where Euler would be unstable, so that diffusion alone limits dt.
    """

    precision: Literal["float64", "float32"] = "float64"
    laplacian: Literal["five-point", "isotropic"] = "five-point"
    step: Literal["euler", "stiff"] = "euler"

    def weights(self, domain: Domain) -> tuple[float, float, float]:
        """Those of the second differences δx², δy² and δx²δy² in the Laplacian."""
        along, across = (1 / step**2 for step in domain.spacing)
        return along, across, (along + across) / 12 if self.laplacian == "isotropic" else 0.0

    def fastest_diffusion(self, domain: Domain, diffusion: Array) -> Array:
        """The rate at which each species' shortest wave decays."""
        along, across, both = self.weights(domain)
        corner = along + across - 4 * both
        return 4 * diffusion * (max(along, across, corner) if domain.shape[1] > 1 else along)


PAPERS_SCHEME = Scheme()
