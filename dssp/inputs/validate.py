"""Loads → valid typed tables, with all the faults found in one pass."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from dssp.errors import Fault
from dssp.inputs.checks.schemas import validate_table
from dssp.inputs.columns import BELIEFS, DEMAND, MASTERS, OFFERS, PRODUCTS, STOCK, SUPPLIERS, TABLES, UNCERTAIN, Table
from dssp.inputs.files.sources import table_named
from dssp.inputs.findings import Findings, written
from dssp.inputs.load import Load, headings_of
from dssp.inputs.meaning.codes import Codes
from dssp.inputs.meaning.header import TextTable, text_table
from dssp.inputs.meaning.parse import Parser
from dssp.inputs.names import fold_name
from dssp.limits import MAX_MODEL_CELLS, MAX_PERIODS
from dssp.settings import Settings

# The terms that the paper lacks, and the value at which each has no effect.
_NOT_IN_PAPER = {
    "suppliers": {"min_order_value": 0, "max_trucks": -1},
    "products": {"safety_stock": 0, "credibility": -1},
    "offers": {"lead_time": 0, "lead_time_days": 0, "min_order_qty": 0, "order_multiple": 1, "max_share": 1},
    "stock": {"on_hand": 0, "backlog": 0},
    "open_orders": {"quantity": 0},
    "firm_orders": {"quantity": -1},
    "price_breaks": {"min_quantity": -1},
    "budgets": {"budget": -1},
}


@dataclass(frozen=True, eq=False)
class Tables:
    """Every input table, typed and valid; one that was not given is empty."""

    rows: dict[str, pl.DataFrame]
    settings: Settings

    def __getitem__(self, table: Table) -> pl.DataFrame:
        return self.rows[table.name]

    @property
    def horizon(self) -> int:
        return int(self[DEMAND].select(pl.col("period").max()).item() or 0)


def validate(loads: Sequence[Load], settings: Settings, findings: Findings) -> Tables:
    parser = Parser(settings, findings)
    findings.faults.extend(_missing_tables(loads, findings))
    parsed = {name: parse_table(table, loads, parser) for name, table in TABLES.items()}
    rows = _match_codes({name: each for name, each in parsed.items() if each is not None}, findings)
    for name, each in rows.items():
        if each.height:
            validate_table(each, TABLES[name], findings)
    _check_offers_exist(rows, findings)
    if settings.formulation == "paper":
        _refuse_terms_not_in_paper(rows, settings, findings)
    tables = Tables(rows, settings)
    if DEMAND.name in rows:
        _check_size(tables, next(load.file for load in loads if load.table is DEMAND), findings)
    findings.raise_faults()
    return tables


def parse_table(table: Table, loads: Sequence[Load], parser: Parser) -> pl.DataFrame | None:
    """The typed rows of all of a table's loads, or None if it cannot be known what they hold."""
    own, parts = [load for load in loads if load.table is table], []
    for load in own:
        with parser.findings.collecting():
            text = text_table(load.grid, headings_of(table, parser.settings), load.file, parser.findings)
            parts.append(parser.parse(text, table))
    if len(parts) < len(own) or (table.required and not own):
        return None
    if not own:
        empty = TextTable(pl.DataFrame(schema={"file": pl.String, "line": pl.Int64}))
        return Parser(parser.settings, Findings()).parse(empty, table)
    if table is STOCK and not any(part.height for part in parts):
        parser.findings.note(own[0].file, "has no rows, so every product's stock is 0.")
    return pl.concat(parts)


def _missing_tables(loads: Sequence[Load], findings: Findings) -> list[Fault]:
    seen = {load.table.name for load in loads} | {table_named(fault.file.split(".")[0]) for fault in findings.faults}
    fix = "Add it to the folder; `dssp init` writes an example."
    return [Fault(f"{name}.csv", "is missing", fix) for name, t in TABLES.items() if t.required and name not in seen]


def _match_codes(rows: dict[str, pl.DataFrame], findings: Findings) -> dict[str, pl.DataFrame]:
    for master in (table for table in (SUPPLIERS, PRODUCTS) if table.name in rows):
        (column,) = master.key
        listed = rows[master.name] = rows[master.name].with_columns(pl.col(column).str.strip_chars())
        home = listed["file"][0] if listed.height else f"{master.name}.csv"
        codes = Codes(column, listed[column].drop_nulls(), home)
        rows = {name: codes.match(each, findings) if column in each.columns else each for name, each in rows.items()}
    if BELIEFS.name in rows:
        spelt = {fold_name(name): name for name in UNCERTAIN}
        texts = rows[BELIEFS.name]["parameter"].drop_nulls().unique()
        named = rows[BELIEFS.name].with_columns(
            pl.col("parameter").replace({t: spelt.get(fold_name(t), t) for t in texts})
        )
        rows[BELIEFS.name] = Codes("parameter", UNCERTAIN, "the columns that may be uncertain").match(named, findings)
    return rows


def _check_offers_exist(rows: dict[str, pl.DataFrame], findings: Findings) -> None:
    for name in ("firm_orders", "price_breaks", "beliefs"):
        if name in rows and OFFERS.name in rows:
            about = rows[name].filter(~pl.col("unreadable")).drop_nulls(OFFERS.key)
            about = about.filter(pl.col("quantity") > 0) if name == "firm_orders" else about
            strange = about.join(rows[OFFERS.name], on=OFFERS.key, how="anti", maintain_order="left")
            findings.refuse(
                strange,
                "product",
                lambda row: f"has no offer from {row['supplier']}",
                "Add the offer, or remove the row.",
            )


def _refuse_terms_not_in_paper(rows: dict[str, pl.DataFrame], settings: Settings, findings: Findings) -> None:
    fix = "Remove it, or use the practical formulation."
    if settings.credibility is not None:
        findings.faults.append(Fault("options", "credibility is a term that the paper formulation lacks", fix))
    for name, terms in _NOT_IN_PAPER.items():
        for column, neutral in terms.items() if name in rows else ():
            used = rows[name].filter(pl.col(column) != neutral).head(1)
            term = name if TABLES[name] not in MASTERS else column
            findings.refuse(used, column, f"uses {term}, a term that the paper formulation lacks", fix)


def _check_size(tables: Tables, demand_file: str, findings: Findings) -> None:
    demand, monday = tables[DEMAND], tables.settings.monday
    fix = "Check the date and --as-of, or plan a shorter horizon."
    cause = f"is past the limit of {MAX_PERIODS} periods from {monday}"
    findings.refuse(demand.filter(pl.col("period") > MAX_PERIODS), "period", cause, fix)
    if not demand.height:
        findings.faults.append(Fault(demand_file, "has no rows", "Add the demand to plan for."))
    elif tables.horizon < 1 and demand["day"].null_count() == 0:
        fix = "Export the demand for the weeks ahead, or plan as of an earlier date with --as-of."
        findings.faults.append(Fault(demand_file, f"has no demand in or after the week of {monday}", fix))
    for table in (table for table in MASTERS if table.name in tables.rows and tables.horizon <= MAX_PERIODS):
        listed = tables[table].filter(pl.col(written("period")).is_null())
        if listed.height * tables.horizon > MAX_MODEL_CELLS:
            cause = (
                f"has {listed.height:,} {table.name} for {tables.horizon} periods, "
                f"over the limit of {MAX_MODEL_CELLS:,} in all"
            )
            findings.faults.append(Fault(listed["file"][0], cause, "Plan a shorter horizon, or each site on its own."))
