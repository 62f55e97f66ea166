"""The order book: placing orders, finding them again in the exports, and advice on those that are open."""
