"""A review sheet's rows → the buyer's edits."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from dssp.base.errors import DsspError, Fault
from dssp.base.findings import Findings
from dssp.base.formatting import figure, quoted, shorten
from dssp.base.names import fold_name
from dssp.base.schema import CODE, DATE, MONEY, PRODUCT, SUPPLIER, UNITS, Column, Table
from dssp.base.sites import SiteCodes, node_codes, route_codes, sender_code
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.checks.schemas import validate_table
from dssp.ingest.linking.codes import Codes
from dssp.ingest.mapping.layout import RETURNED
from dssp.ingest.parsing.number_columns import CELL_UNIT
from dssp.ingest.parsing.parse import Parser
from dssp.ingest.parsing.text_table import TextTable
from dssp.network.problem import Problem
from dssp.orders.edits import Edit
from dssp.orders.proposal import Proposal
from dssp.orders.sheet import AS_PLANNED, READ, AddedColumn, ReviewSheet, Row

_KEY = ("supplier", "product", "offer")
_TABLE = Table(
    "review",
    "",
    (
        SUPPLIER,
        Column("site", CODE, ""),
        PRODUCT,
        Column("offer", CODE, ""),
        Column("quantity", UNITS, ""),
        Column("purchase_quantity", UNITS, ""),
        Column("unit_price", MONEY, ""),
        Column("purchase_price", MONEY, ""),
        Column("due_date", DATE, ""),
        Column("currency", CODE, ""),  # of a sign in a price's cell
    ),
    key=_KEY,
)
_SLIP = 10  # a quantity or a price that is so many times the plan's, or a price that is so much less, may be a slip


class AsPlanned(NamedTuple):
    """A row's figures as they were written. Only one that differs from these is an edit."""

    quantity: float
    purchase_quantity: float
    unit_price: float
    purchase_price: float
    due_date: date

    @staticmethod
    def of(line: dict[str, Any]) -> "AsPlanned":
        return AsPlanned(*(line[name] for name in AsPlanned._fields))

    def as_cell(self, run_id: str) -> str:
        return " ".join([run_id, *(f"{number:.12g}" for number in self[:4]), str(self.due_date)])

    @staticmethod
    def in_cell(text: str) -> "AsPlanned | None":
        try:
            _, quantity, packs, price, pack_price, day = text.split()
            return AsPlanned(float(quantity), float(packs), float(price), float(pack_price), date.fromisoformat(day))
        except ValueError:
            return None


@dataclass
class SheetEdits:
    edits: list[Edit] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on rows that are no order lines
    slips: list[str] = field(default_factory=list)  # figures that are far from the plan's


def read_edits(
    sheet: ReviewSheet,
    proposal: Proposal,
    today: date,
    skipped: Collection[int] = (),
    quantities: AddedColumn | None = None,
) -> SheetEdits:
    """All of this week's lines as the sheet has them; one that it lacks is removed.

    The lines in `skipped` are left out. Where the column `quantities` is filled, it stands for the quantity.
    """
    findings = Findings()
    found = SheetEdits()
    planned = proposal.evaluate([], today)
    rows = []
    for row in sheet.rows:
        if _is_order_line(row, proposal):
            rows += [] if row.line in skipped else [_with_quantity_from(quantities, row)]
        else:
            text = " ".join([*row.cells.values(), *row.added.values()])
            found.notes.append(f"{sheet.file}, line {row.line} has no product, and is not read: '{shorten(text)}'.")

    reader = _RowReader(proposal, planned.lines, planned.order_date, found)
    found.edits += [Edit(**key, quantity=0) for key in planned.lines.select(_KEY).iter_rows(named=True)]
    for row, typed in zip(rows, _typed(rows, sheet.file, proposal, findings).iter_rows(named=True), strict=True):
        try:
            reader.read(typed, AsPlanned.in_cell(row.cells.get(AS_PLANNED, "")))
        except DsspError as error:
            cause, _, fix = str(error).partition(". ")
            findings.faults.append(Fault(sheet.file, cause.removesuffix("."), fix, row.line))
    findings.raise_faults()
    return found


def _is_order_line(row: Row, proposal: Proposal) -> bool:
    """A remark or a sum is none. A row with a quantity for a real supplier is one, and must name its product."""
    cells = row.cells
    if "product" in cells:
        is_sum = fold_name(cells["product"]) in ("total", "sum") and "supplier" not in cells
        return not is_sum
    is_for_supplier = cells.get("supplier") in _own_codes(proposal.given.problem)["supplier"]
    return AS_PLANNED in cells or (is_for_supplier and "quantity" in cells)


def _own_codes(problem: Problem) -> dict[str, set[str]]:
    """The sheet has the user's own codes, and in a network a site beside them."""
    codes = problem.site_codes
    return {
        "supplier": {codes.route(code)[0] for code in problem.supplier_codes},
        "product": {codes.node(code)[0] for code in problem.product_codes},
    }


def _in_row_codes(rows: pl.DataFrame, codes: SiteCodes, findings: Findings) -> pl.DataFrame:
    rows = Codes("site", codes.sites, "the plan").match(rows, findings)
    site = pl.col("site")
    fix = f"Write the site that the goods go to: {quoted(codes.sites)}."
    enforce(rows, findings, Rule("site", site.is_null(), "is blank", fix))
    findings.raise_faults()
    return rows.with_columns(route_codes(pl.col("supplier"), site), node_codes(pl.col("product"), site))


def _with_quantity_from(column: AddedColumn | None, row: Row) -> Row:
    if column is None or column.place not in row.added:
        return row
    return Row(row.line, row.cells | {"quantity": row.added[column.place]}, row.added)


def _typed(rows: list[Row], file: str, proposal: Proposal, findings: Findings) -> pl.DataFrame:
    """The rows, parsed and checked as an input file's are, each with its offer."""
    given = proposal.given
    cells = pl.DataFrame([row.cells for row in rows], dict.fromkeys(READ, pl.String))
    cells = cells.with_columns(line=pl.Series([row.line for row in rows], dtype=pl.Int64))
    cells = cells.with_columns(pl.lit(False).alias(RETURNED), file=pl.lit(file), rest=pl.lit(0, pl.UInt64))
    text = TextTable(cells, file, headings={name: name for name in READ})
    typed = Parser(given.settings, findings).parse(text, _TABLE)
    sites = given.problem.site_codes
    own_codes = _own_codes(given.problem)
    # For a transfer, the buyer may write the sending site as the supplier.
    senders = {site: sender_code(site) for site in sites.sites if site not in own_codes["supplier"]}
    typed = typed.with_columns(pl.col("supplier").replace(senders)) if senders else typed
    for column, codes in own_codes.items():
        typed = Codes(column, codes, "the plan").match(typed, findings)
    if sites:
        typed = _in_row_codes(typed, sites, findings)
    typed = _with_offers(typed, given.catalog.offers, findings)
    validate_table(typed, _TABLE, findings)
    findings.raise_faults()
    return typed


def _with_offers(rows: pl.DataFrame, offers: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A row need not name its offer if the supplier has only one of the product."""
    pair = ["supplier", "product"]
    rows = rows.join(offers.group_by(pair).agg(names="offer"), on=pair, how="left", maintain_order="left")
    sole = pl.when(pl.col("names").list.len() == 1).then(pl.col("names").list.first())
    rows = rows.with_columns(offer=pl.coalesce("offer", sole, pl.lit("")))
    rows = rows.with_columns(is_offered=pl.col("names").list.contains(pl.col("offer")).fill_null(False))

    has_codes = ~pl.col("unreadable") & pl.all_horizontal(pl.col(pair).is_not_null())
    is_ordered = pl.coalesce("quantity", "purchase_quantity") > 0
    has_no_offer = Rule(
        "product",
        has_codes & is_ordered & ~pl.col("is_offered"),
        lambda row: f"has no such offer from {row['supplier']}, so no price",
        lambda row: (
            f"Write one of {quoted(row['names'])} under offer."
            if row["names"]
            else "Add the offer to the price list, and plan again."
        ),
    )
    enforce(rows, findings, has_no_offer)
    return rows.drop("names")


class _RowReader:
    """Tells what the buyer typed in a row from what dssp wrote there. An error is a cause, then a fix."""

    def __init__(self, proposal: Proposal, planned: pl.DataFrame, order_date: date, found: SheetEdits) -> None:
        self._proposal = proposal
        self._order_date = order_date
        self._found = found
        self._labels = proposal.given.catalog.labels
        lines = planned.to_dicts()
        self._by_offer = {tuple(line[name] for name in _KEY): AsPlanned.of(line) for line in lines}
        self._by_product = {line["product"]: AsPlanned.of(line) for line in lines}
        # Earlier releases wrote the Monday from which the plan counts the goods.
        first_week = proposal.plan.orders.filter(period=1).select("product", "due_period")
        self._mondays = {(product, proposal.plan.run.week(period)) for product, period in first_week.iter_rows()}

    def read(self, row: dict[str, Any], written: AsPlanned | None) -> None:
        if not row["is_offered"] and 0 in (row["quantity"], row["purchase_quantity"]):
            return
        supplier, product, offer = (row[name] for name in _KEY)
        before = written or self._planned_for(row)
        typed = {name: row[name] for name in AsPlanned._fields if _is_edited(row, name, before)}
        line = Edit(supplier, product, offer)

        quantity = self._quantity(line, row, typed)
        price = self._either(line, typed, "unit_price", "purchase_price")
        if price is not None:
            self._check_currency(line, row["currency"], "purchase_price" in typed)
        edit = Edit(supplier, product, offer, quantity=quantity, unit_price=price, due_date=typed.get("due_date"))
        self._proposal.check(edit, self._order_date)
        self._found.edits.append(edit)
        self._note_slips(edit, row)

    def _planned_for(self, row: dict[str, Any]) -> AsPlanned | None:
        """For a row that does not say what was written in it. It may have been moved from another supplier."""
        planned = self._by_offer.get(tuple(row[name] for name in _KEY)) or self._by_product.get(row["product"])
        if planned and (row["product"], row["due_date"]) in self._mondays:
            return planned._replace(due_date=row["due_date"])
        return planned

    def _quantity(self, line: Edit, row: dict[str, Any], typed: dict[str, Any]) -> float:
        if unit := row[CELL_UNIT]:
            self._check_unit(line, unit, "purchase_quantity" in typed)
        quantity = self._either(line, typed, "quantity", "purchase_quantity")
        if quantity is None:
            quantity = row["quantity"]
        if quantity is None:
            raise DsspError("has no quantity. Write the units to order, or 0.")
        return quantity

    def _either(self, line: Edit, typed: dict[str, Any], own: str, theirs: str) -> float | None:
        """A figure that may be typed in stock units or in the supplier's terms, in stock units."""
        if theirs not in typed:
            return typed.get(own)
        in_their_terms = Edit(line.supplier, line.product, line.offer, **{theirs: typed[theirs]})
        converted: float = getattr(self._proposal.in_stock_units(in_their_terms), own)
        if own in typed and not math.isclose(typed[own], converted, rel_tol=1e-4):
            raise DsspError(
                f"has both a new {own}, {figure(typed[own])}, and a new {theirs}, which comes to {figure(converted)}. "
                "Clear one of the two."
            )
        return converted

    def _check_unit(self, line: Edit, unit: str, is_purchase_unit: bool) -> None:
        """A cell such as "4 cases" must not be taken for 4 pieces."""
        listing = self._listing(line)
        expected = listing["purchase_unit"] if is_purchase_unit else self._labels.stock_units.get(line.product)
        if fold_name(unit).removesuffix("s") != fold_name(expected or "").removesuffix("s"):
            raise DsspError(
                f"has a quantity in '{shorten(unit)}'. Write a plain number: stock units under quantity, or the "
                "supplier's units under purchase_quantity."
            )

    def _check_currency(self, line: Edit, currency: str | None, is_purchase_price: bool) -> None:
        home = self._proposal.given.catalog.currency
        expected = (self._listing(line)["currency"] or home) if is_purchase_price else home
        if currency and expected and currency.isalpha() and currency.upper() != expected.upper():
            raise DsspError(
                f"has a price in {currency}, where one in {expected} belongs. A unit_price is in your own currency, "
                "and a purchase_price in the supplier's."
            )

    def _listing(self, line: Edit) -> dict[str, Any]:
        catalog = self._proposal.given.catalog
        return catalog.listings.row(int(catalog.listing[self._proposal.row_of(line), 0]), named=True)

    def _note_slips(self, edit: Edit, row: dict[str, Any]) -> None:
        offer = self._proposal.row_of(edit)
        planned = self._proposal.planned
        about = f"{row['file']}, line {row['line']}: {self._labels.product(edit.product)}"
        quantity = planned.quantity[offer, 0]
        if edit.quantity and 0 < _SLIP * quantity <= edit.quantity:
            self._found.slips.append(f"{about} has {figure(edit.quantity / quantity)} times the plan's quantity.")
        price = planned.price[offer, 0]
        if edit.unit_price is not None and price and not price / _SLIP < edit.unit_price < price * _SLIP:
            self._found.slips.append(
                f"{about} has {figure(edit.unit_price / price)} times the listed price. A unit_price is for one "
                "stock unit."
            )


def _is_edited(row: dict[str, Any], name: str, before: AsPlanned | None) -> bool:
    value = row[name]
    if value is None or before is None:
        return value is not None
    written = getattr(before, name)
    return bool(value != written) if name == "due_date" else not math.isclose(value, written, rel_tol=1e-8)
