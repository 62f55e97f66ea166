"""References between the tables: codes, units and currencies."""
