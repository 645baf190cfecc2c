"""CellML, Myokit and SBML files, turned into model files. Myokit reads them."""
