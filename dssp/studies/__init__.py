"""Questions that take more than one solve: scenarios, another supplier, a backtest."""
