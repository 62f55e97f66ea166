from dssp.model.prices import closing_terms, lowest_price

__all__ = ["closing_terms", "lowest_price"]
