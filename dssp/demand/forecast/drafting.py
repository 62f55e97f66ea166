"""The name under which the catalog knows a run's demand."""

from dssp.demand.combining import CombinedDemand

Drafted = CombinedDemand
