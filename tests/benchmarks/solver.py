"""The solver against the best that an expert would otherwise use, and what each of its methods earns.

    python -m tests.benchmarks.solver classics SECONDS KIND:SIZE …
    python -m tests.benchmarks.solver firms SUPPLIERS,PRODUCTS,WEEKS SECONDS [--plain] [--hedged] [REGIME or FOLDER …]
    python -m tests.benchmarks.solver methods SUPPLIERS,PRODUCTS,WEEKS SECONDS METHOD,… [REGIME or FOLDER …]
    python -m tests.benchmarks.solver proof

Every solver gets all cores, and runs by itself in a fresh process.
"""

import math
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from tests.benchmarks.measure import apart, header, row  # isort: skip

import numpy as np
import typer

from dssp.base.settings import Settings
from dssp.ingest import read_input
from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import Preprocessed
from dssp.model.evaluate import Evaluation
from dssp.network.problem import relative_gap
from dssp.results.kpis import avoidable_cost
from dssp.results.plan import checked
from dssp.solve import OPTIONAL_METHODS, Strategy, available_cores, solve
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.scip import Scip
from dssp.sources.source import Source
from tests.benchmarks.classics import CLASSICS, by_facility_location
from tests.benchmarks.generator import AS_OF, REGIMES, generate, write
from tests.solve.reference import highs_on
from tests.support import DATA

GAP = 1e-4  # dssp's default
Names = Annotated[list[str] | None, typer.Argument()]
app = typer.Typer(help=__doc__)


@dataclass(frozen=True)
class Result:
    seconds: float
    cost: float
    bound: float
    quantity: np.ndarray | None = None
    avoidable_cost: float = math.nan
    shortfall: float = 0
    served_after: float = math.nan  # seconds until a plan served demand as well as the last one

    @property
    def gap(self):
        return f"{relative_gap(self.cost, self.bound):.3%}" if self.cost < 1e30 else "no plan"


def problem_in(folder, formulation="practical"):
    sources = [Source(path.name, path.read_bytes()) for path in sorted(Path(folder).glob("*.csv"))]
    return read_input(sources, {"as_of": AS_OF, "formulation": formulation}).problem


def by_dssp(folder, seconds, gap=GAP, formulation="practical", without=()):
    problem = problem_in(folder, formulation)
    seen = []
    settings = Settings(time_limit=seconds, gap=gap)
    solution = solve(problem, settings, on_progress=seen.append, strategy=Strategy(without=without))
    plan = checked(problem, solution)
    shortfall = plan.score.shortfall
    served_after = next((each.seconds for each in seen if abs(each.shortfall - shortfall) <= 1e-3), solution.seconds)
    figures = (avoidable_cost(plan), shortfall, served_after)
    return Result(solution.seconds, plan.total_cost, solution.bound, solution.quantity, *figures)


def plain_matrix(folder, quantity):
    """dssp's model without its cuts, start or search. It is told how well dssp served demand."""
    preprocessed = Preprocessed(problem_in(folder))
    return build_model(preprocessed, preprocessed.allowing(Evaluation(preprocessed.problem, quantity))).matrix


def by_plain_scip(folder, seconds, gap, quantity):
    matrix = plain_matrix(folder, quantity)
    clock = Clock(seconds)
    scip = Scip(matrix)
    scip.configure({"limits/gap": gap})
    outcome = scip.solve(clock)
    return Result(clock.elapsed(), math.inf if outcome.x is None else matrix.value(outcome.x), outcome.bound)


def by_plain_highs(folder, seconds, quantity):
    options = {"time_limit": float(seconds), "mip_rel_gap": GAP, "threads": available_cores(), "parallel": "on"}
    highs = highs_on(plain_matrix(folder, quantity), **options)
    began = time.monotonic()
    highs.run()
    info = highs.getInfo()
    return Result(time.monotonic() - began, info.objective_function_value, info.mip_dual_bound)


def measured(function, *arguments):
    """Its result, and its peak memory in MB."""
    ((result, _, peak),) = apart((function, *arguments))
    return result, peak


def folders(size, names):
    for name in names or REGIMES:
        with tempfile.TemporaryDirectory() as scratch:
            sizes = map(int, size.split(","))
            yield Path(name).name, write(scratch, generate(name, *sizes)) if name in REGIMES else Path(name)


@app.command()
def classics(seconds: float, problems: list[str]):
    """Against the facility-location formulation on HiGHS. A problem is named as `capacitated:20,30`."""
    header("problem", "dssp, s", "gap", "peer, s", "gap", "the peer's cost over dssp's")
    for name in problems:
        kind, size = name.split(":")
        classic = CLASSICS[kind](*map(int, size.split(",")))
        with tempfile.TemporaryDirectory() as scratch:
            ours, _ = measured(by_dssp, write(scratch, classic.tables()), seconds)
        peer = Result(*measured(by_facility_location, classic, seconds, GAP, available_cores())[0])
        row(name, f"{ours.seconds:.1f}", ours.gap, f"{peer.seconds:.1f}", peer.gap, f"{peer.cost / ours.cost:.5f}")


@app.command()
def firms(size: str, seconds: float, names: Names = None, plain: bool = False, hedged: bool = False):
    """Synthetic firms, to which the facility-location formulation does not apply. `--plain` adds HiGHS on the model."""
    of_highs = ["HiGHS's cost over dssp's", "its gap"] * plain
    header("regime", "cost", "gap", "of the avoidable cost", "shortfall", "first plan, s", "peak MB", *of_highs)
    for name, folder in folders(size, names):
        ours, peak = measured(by_dssp, folder, seconds, GAP, "hedged" if hedged else "practical")
        cells = [f"{ours.cost:,.0f}", ours.gap, f"{(ours.cost - ours.bound) / ours.avoidable_cost:.1%}"]
        cells += [f"{ours.shortfall:,.0f}", f"{ours.served_after:.1f}", f"{peak:,.0f}"]
        if plain:
            theirs, _ = measured(by_plain_highs, folder, seconds, ours.quantity)
            cells += [f"{theirs.cost / ours.cost:.3f}", theirs.gap]
        row(name, *cells)


@app.command()
def methods(size: str, seconds: float, left_out: str, names: Names = None):
    """The gap without each of some methods, or without each of `all`."""
    header("regime", "without", "gap", "cost over the whole search's", "bound over its")
    for name, folder in folders(size, names):
        whole = by_dssp(folder, seconds)
        row(name, "nothing", whole.gap, 1, 1)
        for method in OPTIONAL_METHODS if left_out == "all" else left_out.split(","):
            less = by_dssp(folder, seconds, without=[method])
            row(name, method, less.gap, f"{less.cost / whole.cost:.4f}", f"{less.bound / whole.bound:.4f}")


@app.command()
def proof():
    """The time to prove the optimum of the paper's Example 2, against SCIP on the plain model."""
    folder = DATA / "paper-example-2"
    header("gap", "dssp, s", "plain SCIP, s", "ratio", "cost")
    for gap in (GAP, 0):
        ours, _ = measured(by_dssp, folder, 300, gap)
        plain, _ = measured(by_plain_scip, folder, 300, gap, ours.quantity)
        row(
            gap,
            f"{ours.seconds:.1f}",
            f"{plain.seconds:.1f}",
            f"{plain.seconds / ours.seconds:.1f}",
            f"{ours.cost:,.2f}",
        )


if __name__ == "__main__":
    app()
