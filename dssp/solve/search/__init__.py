"""Finding plans: one file for each move, and the order in which they are made."""
