"""What is to be solved: systems, states, spectra, baths and their integrals."""
