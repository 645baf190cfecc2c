"""A Dedalus operator for any Fourier symbol. Import it only after `dedalus_import_error`."""

from typing import Any

import numpy as np
from dedalus.core.operators import SpectralOperator1D
from scipy import sparse

from kstool.common.types import Array


class FourierSymbol(SpectralOperator1D):  # type: ignore[misc]
    """Multiplies the n-th mode of a field on a `RealFourier` basis by `values[n]`."""

    name = "Symbol"
    subaxis_dependence = (True,)
    subaxis_coupling = (True,)

    def __init__(self, operand: Any, values: Array, out: Any = None) -> None:
        super().__init__(operand, out=out)
        self.operand, self.values = operand, values
        self.domain, self.tensorsig, self.dtype = operand.domain, operand.tensorsig, operand.dtype
        (self.input_basis,) = (self.output_basis,) = operand.domain.bases
        self.first_axis = self.last_axis = 0

    def new_operand(self, operand: Any, **options: Any) -> Any:
        # Dedalus splits expressions into parts, of which one may be a plain 0.
        return 0 if isinstance(operand, int) else FourierSymbol(operand, self.values, **options)

    def subspace_matrix(self, layout: Any) -> Any:
        return sparse.diags(np.repeat(self.values, 2), format="csr")
