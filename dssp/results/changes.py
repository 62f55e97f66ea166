"""What changed from one plan to another: orders, inputs and costs, matched by date."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import polars as pl

from dssp.base.arrays import Floats
from dssp.base.formatting import figure
from dssp.base.labels import Labels
from dssp.network.problem import Problem
from dssp.results.by_site import with_sites
from dssp.results.line_figures import labels_of
from dssp.results.record import Plan, Run
from dssp.results.tables import CHANGES
from dssp.terms import DECLARED, with_stated

Row = dict[str, Any]
Key = tuple[str | None, str | None, *tuple[str, ...]]  # a supplier, a product or both, and an offer's name
_NAMES = {"receipts": "open_orders", "firm": "firm_orders", "valid": "validity"}
_NO_COMPONENTS = ("rule_cost", "fill_rate_cost")  # costs among the KPIs that are no part of the plan's
_SETTINGS = ("formulation", "credibility", "gap", "time_limit", "work_limit", "seed")


@dataclass(frozen=True, eq=False)
class Version:
    """A plan with what it was made from. `problem` is None if its input can no longer be read."""

    plan: Plan
    files: Mapping[str, str]  # each file's hash
    problem: Problem | None

    def weeks_until(self, later: Run, files: Mapping[str, str]) -> int:
        """Numbered periods move on with the calendar, unless nothing in the input has."""
        undated = self.plan.costs["period_start"].is_null().all()
        return 0 if undated and self.files == files else (later.week(1) - self.plan.run.week(1)).days // 7


def changes_table(old: Version, new: Version) -> pl.DataFrame:
    shift = old.weeks_until(new.plan.run, new.files)
    labels = labels_of(new.plan)
    inputs = [*_files(old.files, new.files), *_settings(old.plan, new.plan)]
    if old.problem and new.problem:
        changed = [
            *_terms(*_with_the_same_columns(old.problem, new.problem), shift),
            *_records(old.problem, new.problem),
        ]
        inputs += (_in_words(row, labels, new.problem) for row in changed)
    parts = [
        CHANGES.frame(_orders(old.plan, new.plan, shift, labels), subject="order", item="quantity"),
        CHANGES.frame(inputs, subject="input"),
        CHANGES.frame(_costs(old.plan, new.plan, shift), subject="cost", change="changed"),
    ]
    starts = new.plan.costs.select("period", "period_start").unique()
    dated = pl.concat(parts).drop("period_start").join(starts, on="period", how="left", maintain_order="left")
    return with_sites(CHANGES.frame(dated, run_id=new.plan.run_id), CHANGES, new.plan.run)


def _orders(old: Plan, new: Plan, shift: int, labels: Labels) -> pl.DataFrame:
    """Lines of weeks that have gone by were placed, not dropped."""
    key, was, now = ["period", "supplier", "product", "offer"], pl.col("old_value"), pl.col("new_value")
    before = old.orders.select(pl.col("period") - shift, *key[1:], old_value="quantity")
    lines = before.filter(pl.col("period") >= 1).join(
        new.orders.select(*key, new_value="quantity"), on=key, how="full", coalesce=True
    )
    lines = lines.with_columns(was.fill_null(0), now.fill_null(0)).filter(was != now).sort(key)
    change = pl.when(was == 0).then(pl.lit("new")).when(now == 0).then(pl.lit("dropped")).otherwise(pl.lit("changed"))
    if new.costs["period_start"].is_null().all():
        when = pl.format("period {}", "period")
    else:
        when = pl.format("the week of {}", new.run.week(1) + pl.duration(weeks=pl.col("period") - 1))
    offer = pl.when(pl.col("offer") != "").then(pl.format(" ({})", "offer")).otherwise(pl.lit(""))
    units = (each.cast(pl.String).str.strip_suffix(".0") for each in (was, now))
    product = pl.Series([labels.product(code) for code in lines["product"]], dtype=pl.String)
    source = pl.Series([labels.source(code) for code in lines["supplier"]], dtype=pl.String)
    message = pl.format("{}{} from {} in {}: {} → {}", pl.lit(product), offer, pl.lit(source), when, *units)
    return lines.with_columns(change=change, message=message)


def _costs(old: Plan, new: Plan, shift: int) -> Iterator[Row]:
    before, same_weeks = old.kpi, shift == 0 and old.run.periods == new.run.periods
    for name, value in new.kpi.items():
        was = before.get(name)
        if (
            name.endswith("_cost")
            and name not in _NO_COMPONENTS
            and was is not None
            and value is not None
            and abs(value - was) >= 0.005
        ):
            item = name.removesuffix("_cost")
            caution = "" if same_weeks or item != "total" else ", but the two plans cover different weeks"
            yield {
                "item": item,
                "old_value": was,
                "new_value": value,
                "message": f"{item}: {was:,.2f} → {value:,.2f} ({value - was:+,.2f}){caution}",
            }


def _files(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[Row]:
    for file in sorted({*old, *new}):
        if old.get(file) != new.get(file):
            change = "new" if file not in old else "dropped" if file not in new else "changed"
            yield {"change": change, "item": file, "message": f"{file}: {change} file"}


def _settings(old: Plan, new: Plan) -> Iterator[Row]:
    for name in _SETTINGS:
        if (was := old.run.flags.get(name)) != (now := new.run.flags.get(name)):
            yield {"change": "changed", "item": name, "message": f"setting {name}: {was or 'none'} → {now or 'none'}"}


def _with_the_same_columns(old: Problem, new: Problem) -> tuple[Problem, Problem]:
    for name in old.terms.keys() ^ new.terms.keys():
        old, new = with_stated(old, name), with_stated(new, name)
    return old, new


def _records(old: Problem, new: Problem) -> Iterator[Row]:
    for name in sorted({*old.records, *new.records}):
        for change, own, other in (("new", new, old), ("dropped", old, new)):
            rows = own.records.get(name, pl.DataFrame())
            known = set(other.records.get(name, rows.clear()).iter_rows())
            for row in (row for row in rows.iter_rows(named=True) if tuple(row.values()) not in known):
                key = row.pop("supplier", None), row.pop("product", None)
                cells = (
                    f"{column} {figure(cell) if isinstance(cell, float) else cell}"
                    for column, cell in row.items()
                    if cell is not None
                )
                yield _about(key, name, change, f"{change} ({', '.join(cells)})")


def _terms(old: Problem, new: Problem, shift: int) -> Iterator[Row]:
    for (kind, old_keys, old_terms), (_, new_keys, new_terms) in zip(_by_kind(old), _by_kind(new), strict=True):
        place = {key: row for row, key in enumerate(old_keys)}
        for change, keys, others in (("new", new_keys, place), ("dropped", old_keys, set(new_keys))):
            yield from (_about(key, kind, change, change) for key in keys if key not in others)
        now = np.array([row for row, key in enumerate(new_keys) if key in place], int)
        was = np.array([place[new_keys[row]] for row in now], int)
        for name, values in new_terms.items():
            yield from _differences(name, [new_keys[row] for row in now], old_terms[name][was], values[now], shift)


def _by_kind(problem: Problem) -> list[tuple[str, list[Key], dict[str, Floats]]]:
    """The keys and the terms of the suppliers, products, offers and the firm as a whole."""

    def named(table: str) -> dict[str, Floats]:
        names = [field.name for field in fields(getattr(problem, table))]
        names += [name for name in sorted(problem.terms) if DECLARED[name][0] == table]
        return {_NAMES.get(name, name): problem.column(name) for name in names}

    offers: list[Key] = [(*codes, name) for codes, name in zip(problem.offer_codes, problem.offer_names, strict=True)]
    own = {"demand": problem.demand, "opening_stock": problem.opening}
    breaks = np.where(
        np.isfinite(problem.breaks.min_quantity), problem.breaks.min_quantity + np.pi * problem.breaks.unit_price, 0
    )
    return [
        ("supplier", [(code, None) for code in problem.supplier_codes], named("suppliers")),
        ("product", [(None, code) for code in problem.product_codes], named("products") | own),
        ("offer", offers, named("offers") | {"price_breaks": (breaks**1.5).sum(0)}),
        ("budget", [(None, None)], {"budget": problem.budget[None]}),
    ]


def _differences(name: str, keys: list[Key], old: Floats, new: Floats, shift: int) -> Iterator[Row]:
    """One row for each key, at the first period that differs."""
    timeless, first = new.ndim == 1, max(-shift, 0)
    old, new = (old[:, None], new[:, None]) if timeless else (old[:, max(shift, 0) :], new[:, first:])
    width = min(old.shape[1], new.shape[1])
    differs = ~np.isclose(old[:, :width], new[:, :width], rtol=1e-9, atol=0, equal_nan=True)
    for row in np.flatnonzero(differs.any(1)):
        at, count = int(differs[row].argmax()), int(differs[row].sum())
        if name == "price_breaks":  # compared by a digest, which means nothing by itself
            yield _about(keys[row], name, "changed", "changed")
            continue
        was, now = (float(each[row, at]) if np.isfinite(each[row, at]) else None for each in (old, new))
        period = None if timeless or 1 < count == width else first + at + 1
        words = " → ".join("none" if value is None else figure(value) for value in (was, now))
        figures = {"period": period, "later": count - 1, "old_value": was, "new_value": now}
        yield _about(keys[row], name, "changed", words) | figures


def _about(key: Key, item: str, change: str, words: str) -> Row:
    supplier, product, *offer = key
    return {"change": change, "item": item, "supplier": supplier, "product": product, "offer": offer, "words": words}


def _in_words(row: Row, labels: Labels, problem: Problem) -> Row:
    """A row of `_about`, with its message."""
    names = []
    if row["product"]:
        names.append(labels.product(row["product"]))
    if row["supplier"]:
        names.append(labels.source(row["supplier"]) if row["product"] else labels.supplier(row["supplier"]))
    subject = " from ".join(names) + "".join(f" ({name})" for name in row["offer"] if name)
    message = f"{row['item']} {subject}".strip() + f": {row['words']}"
    if row.get("period"):
        message += f" in {problem.when(row['period'] - 1)}"
        message += f", and {row['later']} later" if row["later"] else ""
    return row | {"message": message}
