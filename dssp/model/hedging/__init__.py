"""Expected costs over the whole belief: what the `hedged` formulation and the expected fill rate rest on."""
