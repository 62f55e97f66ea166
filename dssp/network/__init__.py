"""The planning problem as a network, its limits, and what follows from a plan's quantities."""
