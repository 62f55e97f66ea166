"""The buyer's page. It holds no rule of its own: it calls what the commands call."""
