"""Working with whole beliefs: adding them up, and drafting them from history."""
