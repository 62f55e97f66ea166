"""A stored run → summaries, a page, a workbook."""
