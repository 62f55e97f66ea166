"""The former place of `runtime`."""
