"""The buyer's edited review sheet, and what the edits do to the plan."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats
from dssp.base.errors import rejection
from dssp.base.findings import Findings
from dssp.base.formatting import figure, quoted
from dssp.base.schema import CODE, DATE_IF_ANY, MONEY, PRODUCT, SUPPLIER, UNITS, Column, Table
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.checks.schemas import validate_table
from dssp.ingest.linking.codes import Codes
from dssp.ingest.load import Load
from dssp.ingest.planning_input import PlanningInput
from dssp.ingest.validate import parse_tables
from dssp.model.evaluate import AXES, Evaluation, binding_limits
from dssp.sources.files.workbook import Workbook
from dssp.sources.source import read_file
from dssp.terms import TERMS

ORDERS_SHEET, ABOUT_SHEET, RUN_LABEL = "Orders", "About", "run"
_SHEET = Table(
    "review",
    "",
    (
        SUPPLIER,
        PRODUCT,
        Column("offer", CODE, "", guarded=False),
        Column("quantity", UNITS, "", required=True),
        Column("unit_price", MONEY, "", guarded=False),
        Column("due_date", DATE_IF_ANY, "", guarded=False),
        Column("currency", CODE, "", guarded=False),
    ),
    key=("supplier", "product", "offer"),
)


class ReviewSheet:
    def __init__(self, path: Path) -> None:
        self.findings, self._source = Findings(), read_file(path)
        self._book = Workbook(self._source, self.findings, "read")
        if ORDERS_SHEET not in self._book.sheet_names:
            raise rejection(path.name, f"has no sheet '{ORDERS_SHEET}'", "Write the workbook with `dssp review`.")

    @property
    def run_id(self) -> str | None:
        """Of the plan that it was written from."""
        rows = (
            self._book.grid(ABOUT_SHEET, self._source.name)["cells"].to_list()
            if ABOUT_SHEET in self._book.sheet_names
            else []
        )
        return next((cells[1] for cells in rows if cells[:1] == [RUN_LABEL] and len(cells) > 1), None)

    def lines(self, given: PlanningInput) -> pl.DataFrame:
        """Its rows, each with the number of its offer in `index`."""
        findings, file, problem = self.findings, self._source.name, given.problem
        load = Load(_SHEET, self._source, file, self._book.grid(ORDERS_SHEET, file))
        rows = parse_tables([_SHEET], [load], given.settings, findings).get(_SHEET.name)
        if rows is not None:
            for column, codes in (("supplier", problem.supplier_codes), ("product", problem.product_codes)):
                rows = Codes(column, codes, "the plan").match(rows, findings)
            rows = _with_offers(rows, given.catalog.offers, findings)
            validate_table(rows, _SHEET, findings)
        findings.raise_faults()
        assert rows is not None
        return rows.filter(pl.col("quantity") > 0)


def _with_offers(rows: pl.DataFrame, offers: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    pair = ["supplier", "product"]
    names = offers.group_by(pair).agg(names="offer")
    rows = rows.join(names, on=pair, how="left", maintain_order="left")
    sole = pl.when(pl.col("names").list.len() == 1).then(pl.col("names").list.first())
    rows = rows.with_columns(offer=pl.coalesce("offer", sole, pl.lit("")))
    rows = rows.join(offers.with_row_index(), on=offers.columns, how="left", maintain_order="left")
    is_ordered = ~pl.col("unreadable") & (pl.col("quantity") > 0) & pl.all_horizontal(pl.col(pair).is_not_null())
    has_no_offer = Rule(
        "product",
        is_ordered & pl.col("index").is_null(),
        lambda row: f"has no such offer from {row['supplier']}, so no price",
        lambda row: (
            f"Write one of {quoted(row['names'])} under offer."
            if row["names"]
            else "Add the offer to the price list, and plan again."
        ),
    )
    enforce(rows, findings, has_no_offer)
    return rows.drop("names")


def unread_edits(lines: pl.DataFrame, planned: pl.DataFrame) -> Iterator[str]:
    both = lines.join(planned, on=_SHEET.key, suffix=" planned", maintain_order="left")
    price, due = (
        ((pl.col("unit_price") - pl.col("unit_price planned")).abs() > 1e-4),
        pl.col("due_date") != pl.col("due_date planned"),
    )
    for line in both.filter(price | due)["line"]:
        yield (
            f"Line {line} has another price or due date than the plan. Only quantities are read: change terms "
            "in the input."
        )


def edits_in_words(planned: Evaluation, edited: Evaluation) -> Iterator[str]:
    problem = planned.problem
    for offer in np.flatnonzero(np.abs(planned.quantity - edited.quantity)[:, 0] > TOLERANCE):
        supplier, product = problem.offer_codes[offer]
        yield f"{product} from {supplier}: {figure(planned.quantity[offer, 0])} → {figure(edited.quantity[offer, 0])}"
    parts = {name: float(amounts.sum() - planned.costs[name].sum()) for name, amounts in edited.costs.items()}
    listed = ", ".join(f"{name} {change:+,.2f}" for name, change in parts.items() if abs(change) >= 0.005)
    yield (
        f"With the later weeks as planned, the expected cost changes by {edited.total_cost - planned.total_cost:+,.2f}"
        + (f" ({listed})." if listed else ".")
    )
    more: Floats = edited.backlog - planned.backlog
    for row in np.flatnonzero(more.max(1) > 0.005).tolist():
        first = int((more[row] > 0.005).argmax())
        yield (
            f"{problem.product_codes[row]} runs up to {figure(more[row].max())} short from "
            f"{problem.when(first)}, unless a later plan makes up for it."
        )


def terms_broken(edited: Evaluation) -> Iterator[str]:
    problem = edited.problem
    names = {
        "offer": [f" for {product} from {supplier}" for supplier, product in problem.offer_codes],
        "supplier": [f" for {code}" for code in problem.supplier_codes],
        "product": [f" for {code}" for code in problem.product_codes],
        "period": [""],
    }
    own_rules = {term.name for term in TERMS if term.is_own_rule}
    for limit, where in edited.broken(binding_limits(problem)).items():
        for row in np.flatnonzero(where.any(1) & (limit not in own_rules)):
            yield f"This breaks {limit}{names[AXES[limit]][row]}".removesuffix(".") + "."
