"""The order in which bounds and heuristics run, for each kind and size of problem."""
