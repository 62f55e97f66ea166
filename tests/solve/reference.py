"""The least cost of dssp's own model on HiGHS: without its cuts, its parts, its reformulations or its search."""

import highspy
import numpy as np

from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import Preprocessed


def new_highs(**options):
    highspy.Highs.resetGlobalScheduler(True)  # or HiGHS refuses another count of threads than it last ran with
    highs = highspy.Highs()
    for name, value in ({"output_flag": False} | options).items():
        highs.setOptionValue(name, value)
    return highs


def highs_on(matrix, **options):
    highs = new_highs(**options)
    columns = np.arange(len(matrix.cost), dtype=np.int32)
    a = matrix.a
    highs.addVars(len(columns), matrix.low, matrix.high)
    highs.changeColsCost(len(columns), columns, matrix.cost)
    highs.changeColsIntegrality(len(columns), columns, matrix.integer.astype(np.uint8))
    highs.addRows(len(matrix.row_low), matrix.row_low, matrix.row_high, a.nnz, a.indptr[:-1], a.indices, a.data)
    return highs


def best_rival(plan, nodes=2_000):
    """The cheapest plan that HiGHS finds among those that serve demand as well as this one, by the evaluator."""
    preprocessed = Preprocessed(plan.problem)
    model = build_model(preprocessed, preprocessed.allowing(plan))
    highs = highs_on(model.matrix, mip_rel_gap=0.0, mip_max_nodes=nodes, threads=1)
    highs.run()
    rival = model.plan(np.array(highs.getSolution().col_value))
    assert rival.score.serves_as_well_as(plan.score)
    assert not rival.broken(preprocessed.limits)
    return rival
