"""Times refits of differential equations, beside other solvers."""
