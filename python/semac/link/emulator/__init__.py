"""Simulated radios and air, and the loops that run a link over them."""
