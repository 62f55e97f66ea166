from dssp.solve.runtime.clock import Clock

__all__ = ["Clock"]
