"""dssp against the plain model on SCIP and on HiGHS.

    python -m tests.benchmarks.solver SUPPLIERS,PRODUCTS,WEEKS SECONDS [REGIME or FOLDER …]
    python -m tests.benchmarks.solver alone SUPPLIERS,PRODUCTS,WEEKS SECONDS FORMULATION [REGIME or FOLDER …]
    python -m tests.benchmarks.solver parts SUPPLIERS,PRODUCTS,WEEKS SECONDS [REGIME or FOLDER …]
    python -m tests.benchmarks.solver proof

The plain model is dssp's own constraint families, without its cuts, start or search, under each solver's defaults.
It is told the shortfall that dssp reached, so it only has to minimise cost. `alone` leaves out the baselines, and
`parts` leaves out each of dssp's tactics and families of cuts in turn.
"""

import math
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.measure import apart, header, row  # isort: skip

import highspy
import numpy as np
import pyscipopt

from dssp.base.findings import Findings
from dssp.base.settings import Settings
from dssp.ingest import read_folder, read_input
from dssp.model.builder.assembly import build_model
from dssp.model.builder.service import Service
from dssp.model.evaluate import Evaluation
from dssp.results.kpis import avoidable_cost
from dssp.results.plan import checked
from dssp.solve import PARTS, solve
from dssp.solve.runtime.scip import Scip
from tests.benchmarks.generator import AS_OF, REGIMES, generate, write
from tests.support import DATA


def problem_in(folder, **flags):
    return read_input(read_folder(Path(folder), Findings()), {"as_of": AS_OF, **flags}).problem


def by_dssp(folder, seconds, gap):
    """Like the others, it returns a trail of (seconds, cost, bound)."""
    problem, seen = problem_in(folder), []
    solution = solve(problem, Settings(time_limit=seconds, gap=gap), on_progress=seen.append)
    plan = checked(problem, solution)
    # A plan counts from when it serves demand as well as the last one does.
    trail = [(each.seconds, each.cost, each.bound) for each in seen if each.shortfall <= plan.score.shortfall + 1e-3]
    return [*trail, (solution.seconds, plan.total_cost, solution.bound)], solution


def without_part(folder, seconds, part, formulation="practical"):
    problem, seen = problem_in(folder, formulation=formulation), []
    solution = solve(problem, Settings(time_limit=seconds), on_progress=seen.append, without=[part])
    plan = checked(problem, solution)
    served = next((each.seconds for each in seen if each.shortfall <= plan.score.shortfall + 1e-3), solution.seconds)
    return plan.score, solution.bound, avoidable_cost(plan), served


def plain_matrix(folder, quantity):
    service = Service(problem_in(folder))
    return build_model(service, service.allowing(Evaluation(service.problem, quantity))).matrix


def by_scip(folder, seconds, gap, quantity):
    scip, trail = Scip(plain_matrix(folder, quantity)), []
    scip.configure({"limits/gap": gap})

    def found(model, _):
        trail.append((model.getSolvingTime(), model.getSolObjVal(model.getBestSol()), model.getDualbound()))

    scip.model.attachEventHandlerCallback(found, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    scip.configure({"limits/time": seconds})
    scip.model.optimize()
    cost = scip.model.getObjVal() if scip.model.getNSols() else math.inf
    return [*trail, (scip.model.getSolvingTime(), cost, scip.model.getDualbound())]


def by_highs(folder, seconds, gap, quantity):
    m, highs, trail = plain_matrix(folder, quantity), highspy.Highs(), []
    for name, value in {"output_flag": False, "time_limit": float(seconds), "mip_rel_gap": gap, "threads": 1}.items():
        highs.setOptionValue(name, value)
    columns = np.arange(len(m.cost), dtype=np.int32)
    highs.addVars(len(columns), m.low, m.high)
    highs.changeColsCost(len(columns), columns, m.cost)
    highs.changeColsIntegrality(len(columns), columns, m.integer.astype(np.uint8))
    highs.addRows(len(m.row_low), m.row_low, m.row_high, m.a.nnz, m.a.indptr[:-1], m.a.indices, m.a.data)
    began = time.monotonic()
    highs.cbMipImprovingSolution += lambda e: trail.append(
        (time.monotonic() - began, e.data_out.objective_function_value, e.data_out.mip_dual_bound)
    )
    highs.run()
    return [
        *trail,
        (time.monotonic() - began, highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound),
    ]


def compare(name, folder, seconds):
    (((ours, solution), _, memory),) = apart((by_dssp, folder, seconds, 1e-4))
    plain = apart(*((each, folder, seconds, 1e-4, solution.quantity) for each in (by_scip, by_highs)))
    results = [
        ("dssp", ours, memory),
        *((label, trail, peak) for label, (trail, _, peak) in zip(("SCIP", "HiGHS"), plain, strict=True)),
    ]
    best_bound = max(trail[-1][2] for _, trail, _ in results)
    for label, trail, peak in results:
        _, cost, bound = trail[-1]
        first, near = (
            next((f"{at:.1f}" for at, value, _ in trail if value <= most), "–") for most in (1e30, best_bound / 0.99)
        )
        figures = (f"{cost / ours[-1][1]:.4f}", f"{1 - max(bound, 0) / cost:.2%}") if cost < 1e30 else ("no plan", "–")
        remark = "" if label != "dssp" or solution.priorities_proven else " (shortfall unproven)"
        row(name, label + remark, *figures, first, near, f"{peak:,.0f}")


def proof():
    """The time to prove the optimum of the paper's Example 2."""
    folder = DATA / "paper-example-2"
    header("gap", "dssp, s", "plain SCIP, s", "ratio", "cost")
    for gap in (1e-4, 0):
        (((ours, solution), _, _),) = apart((by_dssp, folder, 300, gap))
        ((theirs, _, _),) = apart((by_scip, folder, 300, gap, solution.quantity))
        row(
            gap,
            f"{ours[-1][0]:.1f}",
            f"{theirs[-1][0]:.1f}",
            f"{theirs[-1][0] / ours[-1][0]:.1f}",
            f"{ours[-1][1]:,.2f}",
        )


def folders(size, names):
    for name in names or REGIMES:
        with tempfile.TemporaryDirectory() as scratch:
            sizes = map(int, size.split(","))
            yield Path(name).name, write(scratch, generate(name, *sizes)) if name in REGIMES else Path(name)


def alone(size, seconds, formulation, *names):
    header("regime", "cost", "gap", "of the avoidable cost", "shortfall", "first plan, s", "peak MB")
    for name, folder in folders(size, names):
        (((score, bound, avoidable, served), _, peak),) = apart((without_part, folder, float(seconds), "", formulation))
        gaps = f"{1 - bound / score.cost:.2%}", f"{(score.cost - bound) / avoidable:.1%}"
        row(name, f"{score.cost:,.0f}", *gaps, f"{score.shortfall:,.0f}", f"{served:.1f}", f"{peak:,.0f}")


def parts(size, seconds, *names):
    header("regime", "without", "gap", "cost over the whole search's", "bound over its")
    for name, folder in folders(size, names):
        results = {part: without_part(folder, float(seconds), part) for part in ("nothing", *PARTS)}
        whole, whole_bound = results["nothing"][:2]
        for part, (score, bound, *_) in results.items():
            row(
                name,
                part,
                f"{1 - bound / score.cost:.2%}",
                f"{score.cost / whole.cost:.4f}",
                f"{bound / whole_bound:.4f}",
            )


def main(size, seconds, *names):
    header("regime", "solver", "cost over dssp's", "own gap", "first plan, s", "within 1%, s", "peak MB")
    for name, folder in folders(size, names):
        compare(name, folder, float(seconds))


if __name__ == "__main__":
    modes = {"proof": proof, "alone": alone, "parts": parts}
    modes[sys.argv[1]](*sys.argv[2:]) if sys.argv[1] in modes else main(*sys.argv[1:])
