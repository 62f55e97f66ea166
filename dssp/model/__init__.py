"""The model builder, the evaluator, expected costs and the buyer's rule."""
