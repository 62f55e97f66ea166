"""Grids of text → typed rows: headings, numbers, dates, codes, units and money."""
