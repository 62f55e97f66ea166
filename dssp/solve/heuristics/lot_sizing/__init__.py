"""Lot sizing for one product at a time."""
