"""What a buyer needs beside an order line to judge it. The desk, the review sheet and the report all show these.

The plan counts in weeks. Here each week's demand is spread evenly over its days, and an order comes on the morning of
the day on which it is due. Later weeks' orders are left out, since they are not yet placed. In a network, what a site
is to send to others counts like its own demand.
"""

from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.base.formatting import day_in_words
from dssp.base.labels import Labels
from dssp.base.sites import node_code
from dssp.results.binding import WORDS
from dssp.results.order_tables import OPEN_ORDERS
from dssp.results.record import Plan, Run
from dssp.results.study_tables import SALES
from dssp.results.supplier_tables import SUPPLIERS

LINE = ["supplier", "product", "offer"]
WEEKS_SOLD = 8
WEEKS_FORECAST = 4
_ROUNDING = 1e-4  # units; sums of sevenths are not exact


def line_figures(plan: Plan) -> pl.DataFrame:
    """This week's rows of plan_orders, with the columns that `Outlook.beside` adds."""
    return Outlook(plan).beside(plan.orders.filter(period=1))


def labels_of(plan: Plan) -> Labels:
    return Labels.of(plan.table(SUPPLIERS), plan.products, plan.run.site_codes)


def transfers_among(lines: pl.DataFrame, run: Run) -> pl.DataFrame:
    """The lines that are on lanes, each with its `source`: the product at the site that sends it."""
    codes = run.site_codes
    routes = lines["supplier"].unique()
    senders = {route: site for route in routes if (site := codes.from_site(route))}
    transfers = lines.filter(pl.col("supplier").is_in(list(senders)))
    sources = [
        node_code(codes.node(product)[0], senders[route])
        for route, product in transfers.select("supplier", "product").iter_rows()
    ]
    return transfers.with_columns(source=pl.Series(sources, dtype=pl.String))


def reason_in_words(line: dict[str, Any], run: Run) -> str:
    """For a row of plan_reasons. That of a transfer starts with why it comes from there."""
    sentences = []
    if line["covers_from"]:
        first = day_in_words(max(run.week(line["covers_from"]), run.as_of), run.as_of)
        last = day_in_words(run.week(line["covers_to"]) + timedelta(days=6), run.as_of)
        sentences.append(f"For demand from {first} to {last}.")
    elif line["spare_units"] > TOLERANCE:
        sentences.append("For stock in reserve.")
    if line["shaped_by"] != "demand":
        sentences.append(f"Set by {WORDS[line['shaped_by']]}.")
    if line["why"]:
        place = 0 if run.site_codes.from_site(line["supplier"]) else len(sentences)
        sentences.insert(place, line["why"])
    return " ".join(sentences)


class Outlook:
    """Each product's stock, day by day from the plan's date, with the open orders."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._codes = plan.products["product"] if plan.products.height else plan.stock["product"].unique().sort()
        self._rows = {code: row for row, code in enumerate(self._codes)}
        self._weeks = plan.run.periods or 0
        self._first_day = plan.run.as_of
        self._week_of_day = np.arange(plan.run.as_of.weekday(), 7 * self._weeks) // 7
        self._demand = self._grid(plan.expected_demand, "expected")
        self._waste = self._grid(plan.stock, "waste")
        self._transfers = transfers_among(plan.orders, plan.run)
        self._sent = self._sent_by(self._transfers)
        self._open_orders = plan.table(OPEN_ORDERS).filter(pl.col("outstanding") > 0)

    @property
    def last_day(self) -> date:
        return self._first_day + timedelta(days=len(self._week_of_day) - 1)

    @cached_property
    def products(self) -> pl.DataFrame:
        """For each product: `description`, `unit`, and these.

        stock            usable stock less backlog
        on_order         the units of open orders that are still to come
        weekly_forecast  the mean expected demand of the next `WEEKS_FORECAST` weeks
        weekly_sent      the mean of what the plan sends to other sites
        weekly_sales     the mean of the last `WEEKS_SOLD` weeks; without sales for those, the weekly forecast; and at
                         a depot, which sells nothing itself, `weekly_sent`
        runs_out         the first day on which demand is not met if nothing more is ordered; null if after `last_day`
        """
        plan = self._plan
        every = np.arange(len(self._codes))
        recent = plan.table(SALES).filter(pl.col("weeks_ago") <= WEEKS_SOLD)
        rows = pl.DataFrame(
            {
                "product": self._codes,
                "stock": self._opening,
                "weekly_forecast": self._demand[:, :WEEKS_FORECAST].mean(1),
                "weekly_sent": self._sent.mean(1),
                "runs_out": self._first_of(self._is_short(every, self._open_orders, self._waste, self._sent)),
            }
        )
        for more in (
            plan.products.select("product", "description", "unit"),
            self._open_orders.group_by("product").agg(on_order=pl.col("outstanding").sum()),
            recent.group_by("product").agg(weekly_sales=pl.col("units").mean()),
        ):
            rows = rows.join(more, on="product", how="left", maintain_order="left")
        sold = pl.coalesce("weekly_sales", "weekly_forecast")
        return rows.with_columns(
            pl.col("on_order").fill_null(0), weekly_sales=pl.when(sold > 0).then(sold).otherwise("weekly_sent")
        )

    def beside(self, lines: pl.DataFrame, waste: Floats | None = None) -> pl.DataFrame:
        """This week's lines, as planned or as edited, with the columns of `products` and these.

        due_day              the day on which the line comes
        runs_out_with_order  as `runs_out`, with all of the product's `lines`, from the day on which the first comes
        days_short           the days before then on which demand is not met
        reason               why the plan has the line; null for one that it does not have

        `lines` have a supplier, product, offer, quantity and due_date, or a due_period where that is null. `waste`
        [product, period] is the evaluator's for edited lines, where that differs from the plan's.
        """
        lines = lines.with_columns(due_day=self._due_day(lines))
        coming = lines.filter(pl.col("quantity") > 0).select("product", outstanding="quantity", due_date="due_day")
        codes = lines["product"].unique(maintain_order=True)
        products = self._rows_of(codes)
        orders = pl.concat([self._open_orders.select(coming.columns), coming], how="vertical_relaxed")
        is_short = self._is_short(products, orders, self._waste if waste is None else waste, self._sent_with(lines))

        first_due = codes.to_frame().join(
            coming.group_by("product").agg(pl.col("due_date").min()), on="product", how="left", maintain_order="left"
        )
        days = np.arange(len(self._week_of_day))
        has_come = days >= self._day_numbers(first_due["due_date"].fill_null(self._first_day))[:, None]
        with_order = pl.DataFrame(
            {
                "product": codes,
                "runs_out_with_order": self._first_of(is_short & has_come),
                "days_short": (is_short & ~has_come).sum(1),
            }
        )
        for figures, key in ((self.products, ["product"]), (with_order, ["product"]), (self._reasons, LINE)):
            lines = lines.drop(set(figures.columns) - set(key), strict=False)
            lines = lines.join(figures, on=key, how="left", maintain_order="left")
        return lines

    def _due_day(self, lines: pl.DataFrame) -> pl.Expr:
        due = pl.col("due_date")
        if "due_period" in lines.columns:
            due = due.fill_null(self._plan.run.week(1) + pl.duration(weeks=pl.col("due_period") - 1))
        return due.clip(lower_bound=self._first_day)

    def _sent_by(self, transfers: pl.DataFrame) -> Floats:
        """[product, period]: the units that leave each site."""
        leaving = transfers.group_by("period", product="source").agg(pl.col("quantity").sum())
        return self._grid(leaving, "quantity")

    def _sent_with(self, lines: pl.DataFrame) -> Floats:
        """The same, with the transfers among this week's `lines` in place of the plan's."""
        edited = transfers_among(lines, self._plan.run).with_columns(period=pl.lit(1, pl.Int64))
        as_planned = self._transfers.join(edited, on=["period", "supplier", "product"], how="anti")
        return self._sent_by(as_planned) + self._sent_by(edited)

    def _is_short(self, products: Ints, orders: pl.DataFrame, waste: Floats, sent: Floats) -> Mask:
        """[product, day]: whether some of the day's demand, or of a backlog, is not met at its end."""
        days_in_week = np.bincount(self._week_of_day, minlength=self._weeks)
        demand = ((self._demand[products] + sent[products]) / days_in_week)[:, self._week_of_day]
        change = self._arrivals(products, orders) - demand
        # What is written off at a week's end is missing from the Monday after.
        change[:, days_in_week.cumsum()[:-1]] -= waste[products, :-1]
        net = self._opening[products, None] + change.cumsum(1)

        # A lost sale is not made up, so only a new low of the running sum is a day without stock.
        lowest_before = np.minimum.accumulate(np.pad(net, ((0, 0), (1, 0)))[:, :-1], axis=1)
        floor = np.where(self._loses_sales[products, None], lowest_before, 0)
        is_wanted = (demand > 0) | (self._opening[products, None] < 0)
        is_short: Mask = (net < floor - _ROUNDING) & is_wanted
        return is_short

    def _arrivals(self, products: Ints, orders: pl.DataFrame) -> Floats:
        """[product, day]. An overdue order counts on the first day, as it does in the plan."""
        orders = orders.filter(
            pl.col("product").is_in(self._codes.gather(products).implode()), pl.col("due_date") <= self.last_day
        )
        place = np.zeros(len(self._codes), np.int64)
        place[products] = np.arange(len(products))
        arrivals = np.zeros((len(products), len(self._week_of_day)))
        cells = place[self._rows_of(orders["product"])], self._day_numbers(orders["due_date"])
        np.add.at(arrivals, cells, orders["outstanding"].to_numpy())
        return arrivals

    @cached_property
    def _net(self) -> Floats:
        return self._grid(self._plan.stock, "on_hand") - self._grid(self._plan.stock, "backlog")

    @cached_property
    def _planned_change(self) -> Floats:
        return self._grid(self._plan.stock, "arrivals") - self._demand - self._sent - self._waste

    @cached_property
    def _opening(self) -> Floats:
        """A plan of the first release does not state it."""
        if self._plan.products.height:
            return self._plan.products["opening_stock"].to_numpy()
        return self._net[:, 0] - self._planned_change[:, 0]

    @cached_property
    def _loses_sales(self) -> Mask:
        """Seen from the plan: such a product's backlog is gone the week after. Without a backlog it hardly matters."""
        carried = self._net[:, :-1] + self._planned_change[:, 1:]
        return np.asarray((self._net[:, 1:] > carried + _ROUNDING).any(1))

    @cached_property
    def _reasons(self) -> pl.DataFrame:
        rows = self._plan.reasons.filter(period=1)
        words = [reason_in_words(row, self._plan.run) for row in rows.iter_rows(named=True)]
        return rows.select(*LINE, reason=pl.Series(words, dtype=pl.String))

    def _grid(self, rows: pl.DataFrame, column: str) -> Floats:
        grid = np.zeros((len(self._codes), self._weeks))
        grid[self._rows_of(rows["product"]), rows["period"].to_numpy() - 1] = rows[column].fill_null(0).to_numpy()
        return grid

    def _rows_of(self, codes: pl.Series) -> Ints:
        return np.array([self._rows[code] for code in codes], np.int64)

    def _day_numbers(self, days: pl.Series) -> Ints:
        numbers: Ints = (days - self._first_day).dt.total_days().clip(lower_bound=0).to_numpy()
        return numbers

    def _first_of(self, days: Mask) -> pl.Series:
        """For each row, the date of its first true day, if it has one."""
        first = np.datetime64(self._first_day) + days.argmax(1)
        return pl.Series(np.where(days.any(1), first, np.datetime64("NaT", "D")), dtype=pl.Date)
