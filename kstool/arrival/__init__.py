"""First arrivals of a front whose speed depends on its curvature, in a medium of any shape."""
