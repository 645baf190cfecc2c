"""The travelling-wave equation on spectral elements, and the choice of mesh and domain."""
