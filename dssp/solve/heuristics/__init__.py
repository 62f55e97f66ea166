"""Ways to find and improve plans. The evaluator judges all that they find."""
