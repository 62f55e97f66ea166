"""What the goods receipts show of each supplier: real lead times, their spread, and rejects."""
