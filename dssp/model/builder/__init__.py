"""A problem as a mixed-integer programme: its order lines, its rows, and how well it must serve demand."""
