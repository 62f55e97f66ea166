"""A checked plan → the tables that are stored and published."""
