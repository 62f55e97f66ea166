"""Each receipt as evidence: the days by which it passed the stated lead time, and the units that were lost."""

from datetime import date

import polars as pl

PAIR = ["supplier", "product"]  # a receipt does not say which of a supplier's offers of a product it came by
_HALF_LIFE = 182  # days, after which a receipt counts half
_LONG_AHEAD = 14  # days


def stated_days(offers: pl.DataFrame) -> pl.DataFrame:
    """Each `stated` lead time that a supplier has for a product, in days up to the dock, and the `handling` after."""
    handling = pl.col("handling_days").max().over(*PAIR, "offer").fill_null(0)
    is_first_row = pl.col("lead_days").is_not_null() | pl.col("lead_days").is_null().all().over(*PAIR, "offer")
    stated = (pl.col("lead_days") - handling).fill_null(0).clip(0).ceil().cast(pl.Int64)
    rows = offers.with_columns(stated=stated, handling=handling).filter(is_first_row)
    return rows.select(*PAIR, "stated", "handling").unique().sort(pl.all())


def evidence_of(receipts: pl.DataFrame, lead_times: pl.DataFrame, today: date) -> pl.DataFrame:
    """The receipts, with these columns and those of `with_stated_day`.

    units     what came; 0 for a return
    lost      the rejects, or what was returned; null if no receipt at all tells of either
    delay     days after `stated_day`; null for a return, or without an order date and a due date
    weight    of one of its units: a line of the product's usual size that came today counts as 1
    delivery  a number that the lines share which were ordered together and came together
    """
    quantity = pl.col("quantity")
    tells_of_rejects = (pl.col("rejected").is_not_null() | (quantity < 0)).any()
    lost = pl.when(quantity < 0).then(-quantity).otherwise(pl.col("rejected").fill_null(0))
    rows = _without_returned_rejects(receipts).with_columns(
        units=quantity.clip(0), lost=pl.when(tells_of_rejects).then(lost)
    )
    rows = rows.filter(pl.col("units").sum().over(PAIR) > 0)

    rows = _with_stated(rows, lead_times, pl.coalesce("due_date", "received_date"))
    usual = _beyond_stated().filter(quantity > 0).quantile(0.25, "lower").over(PAIR)
    rows = with_stated_day(rows.with_columns(usually_beyond=usual.clip(0)))

    usual_size = pl.col("units").filter(quantity > 0).mean().over(PAIR)
    age = (today - pl.col("received_date")).dt.total_days()
    return rows.with_columns(
        delay=pl.when(quantity > 0).then((pl.col("received_date") - pl.col("stated_day")).dt.total_days()),
        weight=0.5 ** (age / _HALF_LIFE) / usual_size,
        delivery=pl.struct("supplier", "order_date", "received_date").rank("dense"),
    )


def with_start_of_delay(orders: pl.DataFrame, evidence: pl.DataFrame, lead_times: pl.DataFrame) -> pl.DataFrame:
    """Open orders, with the `stated_day` from which the delays of the evidence count."""
    usual = evidence.group_by(PAIR).agg(pl.col("usually_beyond").first())
    rows = _with_stated(orders, lead_times, pl.col("due_date"))
    return with_stated_day(rows.join(usual, on=PAIR, how="left", maintain_order="left"))


def with_stated_day(rows: pl.DataFrame) -> pl.DataFrame:
    """With the `stated_day`, on which each order would have come by its stated lead time.

    A due date that lies later does not excuse the supplier, whose lead time is then longer than stated. But an order
    that is due far later than this supplier's usually are was placed ahead of time, and its order date says nothing.
    `usually_beyond` is the days by which a due date usually passes the stated lead time.
    """
    usual = pl.col("usually_beyond").fill_null(0)
    is_placed_ahead = _beyond_stated() - usual > pl.max_horizontal(_LONG_AHEAD, "stated")
    by_order_date = pl.col("order_date") + pl.duration(days="stated")
    by_due_date = pl.col("due_date") - pl.duration(days=usual)
    return rows.with_columns(
        stated_day=pl.when(is_placed_ahead).then(by_due_date).otherwise(pl.coalesce(by_order_date, by_due_date)),
        is_placed_ahead=is_placed_ahead.fill_null(False),
    )


def _beyond_stated() -> pl.Expr:
    return (pl.col("due_date") - pl.col("order_date")).dt.total_days() - pl.col("stated")


def _with_stated(rows: pl.DataFrame, lead_times: pl.DataFrame, end: pl.Expr) -> pl.DataFrame:
    """Of several lead times, such as by air and by sea, a row has the one that is nearest to its own."""
    joined = rows.with_row_index("place").join(lead_times.select(*PAIR, "stated"), on=PAIR, how="left")
    distance = ((end - pl.col("order_date")).dt.total_days() - pl.col("stated")).abs()
    return joined.sort("place", distance, "stated").filter(pl.col("place").is_first_distinct()).drop("place")


def _without_returned_rejects(receipts: pl.DataFrame) -> pl.DataFrame:
    """Rejects that were then sent back stand in the receipts twice, under one order."""
    rejects = receipts.filter(pl.col("rejected") > 0, pl.col("quantity") > 0)
    as_returns = rejects.select(*PAIR, "order", quantity=-pl.col("rejected"))
    return receipts.join(as_returns, on=as_returns.columns, how="anti", maintain_order="left")
