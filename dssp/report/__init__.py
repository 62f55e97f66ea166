"""A stored run → what a buyer reads: summaries, notices, the report, workbooks and purchase orders."""
