"""Sites planned together: the gap, what that saves over planning each alone, and HiGHS in the same time.

    python -m tests.benchmarks.network SITES,PRODUCTS,WEEKS SECONDS [--alone] [--highs] [--hedged] [KIND or FOLDER …]

Every solver gets all cores, and runs by itself in a fresh process.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

from tests.benchmarks.measure import header, row  # isort: skip

import numpy as np
import typer

from dssp.base.settings import Settings
from dssp.ingest import read_input
from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import Preprocessed
from dssp.model.evaluate import Evaluation
from dssp.results.kpis import avoidable_cost
from dssp.results.plan import checked
from dssp.solve import available_cores, solve
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.clock import Clock
from dssp.sources.source import Source
from tests.benchmarks.chains import KINDS, generate_chain
from tests.benchmarks.generator import AS_OF, write
from tests.benchmarks.solver import GAP, Names, Result, measured
from tests.solve.reference import highs_on

_ROUNDS_OF_CUTS = 20


def problem_in(folder, formulation):
    sources = [Source(path.name, path.read_bytes()) for path in sorted(Path(folder).glob("*.csv"))]
    return read_input(sources, {"as_of": AS_OF, "formulation": formulation, "network": True}).problem


def each_alone(problem):
    """No lanes, and each site pays each contract. The sites still keep the capacities that they share.

    So that no goods are lost to the comparison, a depot's stock is first handed to the shops, by their demand.
    """
    echelon = problem.network.echelon
    demand = problem.demand.sum(1)
    at_depots = problem.opening * (demand == 0)
    handed = np.bincount(echelon, at_depots)[echelon] * demand / np.bincount(echelon, demand)[echelon]
    problem = problem.with_column("valid", problem.offers.valid & ~problem.network.is_transfer[:, None])
    sites = replace(problem.sites, contract=np.arange(len(problem.supplier_codes)))
    return replace(problem, opening=problem.opening - at_depots + handed, sites=sites).without_departures()


def by_dssp(folder, seconds, formulation, alone=False):
    problem = problem_in(folder, formulation)
    if alone:
        problem = each_alone(problem)
    solution = solve(problem, Settings(time_limit=seconds))
    plan = checked(problem, solution)
    figures = avoidable_cost(plan), plan.score.shortfall
    return Result(solution.seconds, plan.total_cost, solution.bound, solution.quantity, *figures)


def by_highs(folder, seconds, formulation, quantity):
    """On the model with the echelon cuts that bind at its root. Finding those is not counted in its time."""
    preprocessed = Preprocessed(problem_in(folder, formulation))
    root = Relaxation(build_model(preprocessed, preprocessed.allowing(Evaluation(preprocessed.problem, quantity))))
    for _ in range(_ROUNDS_OF_CUTS):
        root.iterate(200, Clock())
        root.renew_cuts()
    highs = highs_on(root.matrix, time_limit=float(seconds), mip_rel_gap=GAP, threads=available_cores(), parallel="on")
    highs.run()
    info = highs.getInfo()
    return Result(seconds, info.objective_function_value, info.mip_dual_bound)


def main(
    size: str, seconds: float, names: Names = None, alone: bool = False, highs: bool = False, hedged: bool = False
):
    """`--alone` needs sites that can all buy for themselves."""
    formulation = "hedged" if hedged else "practical"
    more = ["saved over each alone"] * alone + ["HiGHS's cost over dssp's", "its gap"] * highs
    header("chain", "cost", "gap", "of the avoidable cost", "shortfall", "s", "peak MB", *more)
    for name in names or KINDS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = write(scratch, generate_chain(name, *map(int, size.split(",")))) if name in KINDS else Path(name)
            ours, peak = measured(by_dssp, folder, seconds, formulation)
            cells = [f"{ours.cost:,.0f}", ours.gap, f"{(ours.cost - ours.bound) / ours.avoidable_cost:.1%}"]
            cells += [f"{ours.shortfall:,.0f}", f"{ours.seconds:.0f}", f"{peak:,.0f}"]
            if alone:
                apart, _ = measured(by_dssp, folder, seconds, formulation, True)
                cells.append(f"{1 - ours.cost / apart.cost:.1%}")
            if highs:
                theirs, _ = measured(by_highs, folder, seconds, formulation, ours.quantity)
                cells += [f"{theirs.cost / ours.cost:.3f}", theirs.gap]
        row(Path(name).name, *cells)


if __name__ == "__main__":
    typer.run(main)
