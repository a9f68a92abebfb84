"""The solution of the rate equations, and what is read from it."""
