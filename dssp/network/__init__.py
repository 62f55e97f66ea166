"""The planning problem, and what follows from a plan's quantities."""
