"""Solitary plane waves, free or under feedback: the search for them, and the result."""
