from dssp.network.lines import Lines

__all__ = ["Lines"]
