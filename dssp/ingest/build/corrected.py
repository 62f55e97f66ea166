"""What the buyer's corrections do to the sales, the forecast, the safety stock and this week's lines."""

from dataclasses import replace

import numpy as np
import polars as pl

from dssp.base.findings import Findings
from dssp.base.formatting import counted, quoted
from dssp.demand.combining import FORECAST_CHANGES
from dssp.demand.forecast.history import SalesHistory
from dssp.ingest.catalog import Catalog
from dssp.ingest.corrections import ForecastChange, OneOff, ProductEnd
from dssp.ingest.parsing.periods import period_of
from dssp.ingest.validate import Tables
from dssp.network.problem import Problem
from dssp.sources.source import CORRECTIONS_FILE


def forecast_changes(tables: Tables) -> pl.DataFrame:
    """By product code and period. Changes to the same week follow one another, and an end outlasts them all."""
    monday = tables.settings.monday
    weeks: dict[tuple[str, int], tuple[float, float]] = {}
    for change in tables.corrections.of_kind(ForecastChange):
        first = max(period_of(change.first_week, monday), 1)
        last = min(period_of(change.last_week, monday), tables.horizon)
        scale = 1 + change.percent / 100
        for period in range(first, last + 1):
            factor, units = weeks.get((change.product, period), (1.0, 0.0))
            weeks[change.product, period] = factor * scale, units * scale + change.units
    for end in tables.corrections.of_kind(ProductEnd):
        for period in range(max(period_of(end.first_week, monday), 1), tables.horizon + 1):
            weeks[end.product, period] = 0.0, 0.0
    return pl.DataFrame([(*week, *change) for week, change in weeks.items()], FORECAST_CHANGES, orient="row")


def without_one_offs(history: SalesHistory, problem: Problem, tables: Tables) -> SalesHistory:
    """In a monthly history, the month that holds most of the week is set aside."""
    one_offs = [each for each in tables.corrections.of_kind(OneOff) if each.product in problem.product_codes]
    if not one_offs:
        return history
    thursdays = np.array([(each.week - tables.settings.monday).days + 3 for each in one_offs])
    period = history.calendar.period_of(thursdays)
    product = problem.products_of(pl.Series([each.product for each in one_offs]))
    is_known = (period >= 0) & (period < history.calendar.past)
    units = history.units.copy()
    units[product[is_known], period[is_known]] = np.nan
    return replace(history, units=units)


def without_reserve_after_ends(problem: Problem, tables: Tables) -> Problem:
    ends = [each for each in tables.corrections.of_kind(ProductEnd) if each.product in problem.product_codes]
    if not ends:
        return problem
    safety_stock = problem.products.safety_stock.copy()
    for end in ends:
        first = max(period_of(end.first_week, tables.settings.monday) - 1, 0)
        safety_stock[problem.product_codes.index(end.product), first:] = 0
    return problem.with_column("safety_stock", safety_stock)


def with_kept_lines(problem: Problem, catalog: Catalog, tables: Tables, findings: Findings) -> tuple[Problem, Catalog]:
    """The buyer's edits become firm orders of the first week, at their agreed prices and dates."""
    if not tables.corrections.kept_lines:
        return problem, catalog
    rows = {key: row for row, key in enumerate(catalog.offers.iter_rows())}
    firm = problem.offers.firm.copy()
    price = problem.offers.unit_price.copy()
    lead_time = problem.offers.lead_time.copy()
    lead_days = None if catalog.lead_days is None else catalog.lead_days.astype(float)
    break_from = problem.breaks.min_quantity.copy()
    for line in tables.corrections.kept_lines:
        row = rows.get((line.supplier, line.product, line.offer))
        is_priced = row is not None and (problem.offers.valid[row, 0] or price[row, 0] or line.unit_price is not None)
        if row is None or line.week != tables.settings.monday or (line.quantity and not is_priced):
            message = f"your edit of {line.product} from {line.supplier} is not kept, as its week or its offer is gone."
            findings.suspect(CORRECTIONS_FILE, message, line.product, line.supplier)
            continue
        firm[row, 0] = line.quantity
        if line.unit_price is not None:
            price[row, 0] = line.unit_price
            break_from[:, row, 0] = np.inf
        if line.lead_time is not None:
            lead_time[row, 0] = line.lead_time
        if line.lead_days is not None and lead_days is not None:
            lead_days[row] = line.lead_days
    offers = replace(problem.offers, firm=firm, unit_price=price, lead_time=lead_time)
    breaks = replace(problem.breaks, min_quantity=break_from)
    return replace(problem, offers=offers, breaks=breaks), replace(catalog, lead_days=lead_days)


def tell_of_corrections(problem: Problem, tables: Tables, findings: Findings) -> None:
    """A correction that has lost its product, as when a code changes, must not lapse unseen."""
    changed = set(forecast_changes(tables)["product"])
    if known := changed.intersection(problem.product_codes):
        products = counted(len(known), "product")
        findings.note(CORRECTIONS_FILE, f"the forecast is corrected for {products}: {quoted(sorted(known), 8)}.")
    ended = {each.product for each in tables.corrections.of_kind(ProductEnd)}
    if unknown := changed - known - ended:
        message = f"the forecast of {quoted(sorted(unknown), 8)} is corrected on the desk, but it is not planned."
        findings.suspect(CORRECTIONS_FILE, message)
