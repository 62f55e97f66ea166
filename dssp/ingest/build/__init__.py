"""Valid tables → a Problem."""
