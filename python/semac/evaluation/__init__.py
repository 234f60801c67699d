"""How good a table is: simulations, bounds and plots."""
