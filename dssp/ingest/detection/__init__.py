"""Schema detection: from a folder of exports to the `settings.toml` that reads them."""
