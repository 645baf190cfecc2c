"""The reduced model in a tissue: the first arrival of a thin front that starts from stimuli."""
