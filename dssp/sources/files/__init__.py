"""Bytes → grids of text, before any cell has a meaning."""
