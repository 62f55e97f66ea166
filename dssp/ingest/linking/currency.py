"""The currency of each row's money, and its rate to the home currency in each period."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints
from dssp.base.errors import Fault
from dssp.base.findings import Findings, Row, Setting, written
from dssp.base.formatting import figure
from dssp.base.settings import Settings
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.mapping import words
from dssp.sources.cell_text import currencies_meant

Rows = dict[str, pl.DataFrame]
_CURRENCY = pl.col("currency")
_UNUSUAL_RATE = np.log(1.25)
_FAR_APART = 3  # one product's prices that differ by this factor are hardly in one currency


@dataclass(frozen=True, eq=False)
class Money:
    home: str | None
    foreign: tuple[str, ...]
    rates: Floats  # [1 + foreign currency, period]; the first row is the home currency's

    def index(self, currencies: pl.Series) -> Ints:
        """Each currency's row in `rates`."""
        places = {code: place for place, code in enumerate(self.foreign, 1)}
        return currencies.replace_strict(places, default=0, return_dtype=pl.Int64).to_numpy()

    def rates_of(self, rows: pl.DataFrame) -> Floats:
        """[row, period]: what to multiply the money of a table's rows by."""
        return self.rates[self.index(rows["currency"])]


def settle_currencies(rows: Rows, settings: Settings, horizon: int, findings: Findings) -> tuple[Rows, Money]:
    priced = [name for name, table in rows.items() if "currency" in table.columns]
    by_name = dict(rows["exchange_rates"].select("name", "currency").drop_nulls().rows())
    rows = rows | {name: rows[name].with_columns(_CURRENCY.replace(by_name)) for name in priced if by_name}
    codes = _codes([rows[name] for name in priced], settings, findings)
    rows = rows | {name: rows[name].with_columns(_CURRENCY.replace(codes)) for name in priced}
    rows["offers"] = _with_suppliers_currency(rows["offers"], rows["suppliers"])
    rates = rows["exchange_rates"].with_columns(pl.col("rate") / pl.col("per").fill_null(1))
    used = pl.concat(
        rows[name].select("file", "line", "currency") for name in priced if name != "exchange_rates"
    ).drop_nulls()
    home = codes[settings.currency] if settings.currency else _evident_home(used, rates, rows["offers"], findings)
    at_par = Rule(
        "rate",
        ((home or "") == _CURRENCY) & (pl.col("rate") != 1),
        f"is not 1, though {home} is your own currency",
        "Give each rate in your own currency, or correct `currency`.",
    )
    enforce(rates, findings, at_par)
    foreign = tuple(sorted(set(used["currency"]) & set(rates["currency"]) - {home}))
    rated = Rule(
        "currency",
        ~_CURRENCY.is_in([*foreign, home or ""]) & _CURRENCY.is_first_distinct(),
        f"is another currency than {home or 'your own'}, and has no rate",
        lambda row: _give_a_rate(row, settings),
    )
    enforce(used, findings, rated)
    grid = [np.ones(horizon), *(_by_period(rates.filter(code == _CURRENCY), horizon) for code in foreign)]
    for code, each in zip(foreign, grid[1:], strict=True):  # rates are often quoted the other way round
        findings.guesses[rates["file"][0]][f"1 {code}"] = f"costs {each[0]:g} {home or 'of your own currency'}"
        _ask_if_inverse(code, home, float(each[0]), rates["file"][0], findings)
    return rows, Money(home, foreign, np.array(grid))


def _ask_if_inverse(code: str, home: str | None, rate: float, file: str, findings: Findings) -> None:
    """Where the rate is far from what the currency is usually worth, and its inverse is near."""
    rough = words.knowledge("words")["rough_rates"]
    if code not in rough or home not in rough:
        return
    usual = rough[home] / rough[code]
    error = abs(np.log(rate / usual))
    error_of_inverse = abs(np.log(rate * usual))
    if error > _UNUSUAL_RATE and error_of_inverse < error / 2:
        message = (
            f"does 1 {code} cost {rate:g} {home}? It is read so, but the rate looks as if it were quoted the other way "
            'round. If it is, map its heading to "rate inverse" under [columns.exchange_rates].'
        )
        findings.ask(file, message, key=f"the rate of {code}")


def _give_a_rate(row: Row, settings: Settings) -> str:
    fix = f"Add a row for {row['currency']} to exchange_rates.csv, which has the columns currency and rate"
    return (
        f"{fix}." if settings.currency else f"{fix}, and name your own currency, as in {Setting(('currency',), 'EUR')}."
    )


def _codes(tables: list[pl.DataFrame], settings: Settings, findings: Findings) -> dict[str, str]:
    """A sign such as $ stands for the one currency in the input that it can mean."""
    signs = {sign for table in tables for sign in table["currency"].drop_nulls().unique()} | {settings.currency or ""}
    meant = {sign: currencies_meant(sign) for sign in signs - {""}}
    named = {min(each) for each in meant.values() if len(each) == 1}
    codes = {}
    for sign, possible in sorted(meant.items()):
        candidates = sorted(possible & named)
        codes[sign] = candidates[0] if candidates else sign.upper().rstrip(".")
        for table in tables if len(candidates) > 1 else ():
            fix = "Write its code in a `currency` column."
            is_first = (sign == _CURRENCY) & _CURRENCY.is_first_distinct()
            enforce(table, findings, Rule("currency", is_first, f"could be {' or '.join(candidates)}", fix))
    return codes


def _with_suppliers_currency(offers: pl.DataFrame, suppliers: pl.DataFrame) -> pl.DataFrame:
    """Only a supplier's `currency` column is handed down; a sign on its order cost says nothing of its prices."""
    stated = suppliers.filter(pl.col("period").is_null(), pl.col(written("currency")).is_not_null())
    handed = pl.col("supplier").replace_strict(
        dict(stated.select("supplier", "currency").rows()), default=None, return_dtype=pl.String
    )
    own = pl.when(pl.col("period").is_null()).then(handed)
    return offers.with_columns(pl.coalesce(name, own) for name in ("currency", written("currency")))


def _evident_home(used: pl.DataFrame, rates: pl.DataFrame, offers: pl.DataFrame, findings: Findings) -> str | None:
    """Without the setting: the currency whose rate is 1, or, where there are no rates, the first that is named."""
    unrated = used.filter(~_CURRENCY.is_in(rates["currency"].implode()))["currency"].unique(maintain_order=True)
    if rates.height:
        at_par = rates.filter((pl.col("rate") == 1).all().over("currency"))["currency"].unique()
        if len(unrated) == 1 and at_par.is_empty():
            findings.remedy("currency", value=unrated[0])
        return str(at_par[0]) if len(at_par) == 1 else None
    if len(unrated) == 1:
        _doubt_blank_currencies(offers.filter(pl.col("period").is_null()), unrated[0], findings)
    return str(unrated[0]) if len(unrated) else None


def _doubt_blank_currencies(offers: pl.DataFrame, code: str, findings: Findings) -> None:
    """Many ERPs leave the home currency blank, so a code beside blanks may be a foreign one."""
    stated = pl.col(written("currency")).is_not_null()
    named, blank = offers.filter(stated), offers.filter(_CURRENCY.is_null())
    if not (named.height and blank.height):
        return
    fix = (
        f"If {code} is your own currency, add {Setting(('currency',), code)}. If not, give its rate in "
        "exchange_rates.csv (currency, rate)."
    )
    price = pl.col("unit_price") / pl.col("price_per").fill_null(1) / pl.col("conversion").fill_null(1)
    pairs = named.with_columns(own=price).join(
        blank.group_by("product").agg(other=price.median()), on="product", maintain_order="left"
    )
    apart = pairs.filter(~(pl.col("own") / pl.col("other")).is_between(1 / _FAR_APART, _FAR_APART))
    if 2 * apart.height > pairs.height:
        row = apart.row(0, named=True)
        cause = (
            f"has no rate, and its price of {figure(row['own'])} stands beside {figure(row['other'])} with no currency"
        )
        findings.faults.append(Fault(row["file"], cause, fix, row["line"], "currency", code))
    else:
        findings.suspect_rows(
            named.head(1), f"prices in {code} are compared one to one with those that name no currency. {fix}"
        )


def _by_period(rates: pl.DataFrame, horizon: int) -> Floats:
    standing, dated = rates.filter(pl.col("period").is_null()), rates.drop_nulls("period").sort("period", "day")
    grid = np.full(horizon, (standing if standing.height else dated)["rate"][0], float)
    for period, rate in dated.select("period", "rate").iter_rows():
        if not standing.height:
            grid[max(period - 1, 0) :] = rate
        elif 1 <= period <= horizon:
            grid[period - 1] = rate
    return grid
