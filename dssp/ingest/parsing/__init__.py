"""Cells of text → numbers, dates and flags."""
