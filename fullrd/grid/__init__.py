"""The grid, and what lies on it: initial states, the front, and the co-moving window."""
