from dssp.model.builder.preprocessing import DEFICITS, Allowance, DeficitName
from dssp.model.builder.preprocessing import Preprocessed as Service

__all__ = ["DEFICITS", "Allowance", "DeficitName", "Service"]
