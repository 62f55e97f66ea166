from dssp.solve.runtime.workers import Once, Workers

__all__ = ["Once", "Workers"]
