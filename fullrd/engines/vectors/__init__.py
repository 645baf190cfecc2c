"""Kernels in explicit vectors, for kinetics that a compiler would leave scalar.

A kernel's Python source is run once, on `Lanes` in place of numbers. Each operation then writes one
vector instruction of LLVM, so there is nothing left for a compiler to prove.
"""
