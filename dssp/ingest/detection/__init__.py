"""From a folder of exports to the `settings.toml` that reads them."""
