"""What typed rows must keep to, and what in them is suspect."""
