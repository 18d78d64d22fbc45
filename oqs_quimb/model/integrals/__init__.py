"""The integrals of a Gaussian bath: from J(w) to f(t), and from f to what the methods ask for."""
