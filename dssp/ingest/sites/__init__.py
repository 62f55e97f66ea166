"""Several sites as one problem: the tables are rewritten in the row codes of `base.sites`, and lanes become offers."""
