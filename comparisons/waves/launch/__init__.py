"""From the kinetics alone to a good guess: starts, 1D runs and homotopies."""
