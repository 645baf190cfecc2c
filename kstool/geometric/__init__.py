"""A front with a memory, as a curve of markers that may overhang and close loops."""
