"""Lower bounds for the whole problem: the relaxation, its cuts, and branching."""
