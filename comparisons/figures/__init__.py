"""The twelve figures of arXiv:1501.03769: what each computes, and the running of it."""
