"""Linear-programming solvers behind one interface."""
