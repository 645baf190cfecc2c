"""From a good guess to a converged wave, its response function and its errors."""
