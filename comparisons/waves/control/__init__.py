"""The theory that chooses a feedback loop: the range of the lamp, and the response to it."""
