"""The 2D run: its scheme, its time step, its loop, and what it shows to observers."""
