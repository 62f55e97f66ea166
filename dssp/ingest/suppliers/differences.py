"""Where the plan goes by other terms than the stated ones, in words: one notice for each supplier and matter."""

from collections.abc import Iterator

import polars as pl

from dssp.base.findings import Notice, Row
from dssp.base.formatting import counted
from dssp.base.labels import Labels

_LATE_ENOUGH = 0.1  # a late share, and
_DEFECTS_ENOUGH = 0.01  # a defect rate, must differ by so much to be worth a word
_PIN = "To plan with another figure, pin it in pinned_terms.csv."


def differences(terms: pl.DataFrame, labels: Labels) -> Iterator[Notice]:
    """`terms` has the columns of plan_learnt_terms."""
    weeks = pl.col("lead_time") - pl.col("stated_lead_time")
    late = pl.col("late_rate") - pl.col("stated_late_rate")
    defects = pl.col("defect_rate") - pl.col("stated_defect_rate")
    for figure, differs, size, words in (
        ("lead_time", (weeks != 0) | (late.abs() >= _LATE_ENOUGH), weeks.abs() + late.abs(), _lead_time),
        ("defect_rate", defects.abs() >= _DEFECTS_ENOUGH - 1e-9, defects.abs(), _rejects),
    ):
        is_pinned = pl.col("pinned").str.contains(figure).fill_null(False)
        rows = terms.filter(differs).sort("deliveries", size, descending=True, maintain_order=True)
        for (supplier, pinned), own in sorted(rows.group_by("supplier", is_pinned), key=lambda group: group[0]):
            example = own.row(0, named=True)
            source = "as you have pinned it" if pinned else "by its receipts"
            message = f"{labels.supplier(supplier)}, {source}: {labels.product(example['product'])} {words(example)}."
            if own.height > 1:
                message += f" The same kind of difference holds for {counted(own.height - 1, 'more product')}."
            product = example["product"] if own.height == 1 else None
            yield Notice("learnt_terms", message if pinned else f"{message} {_PIN}", product, supplier, cause=figure)


def _lead_time(offer: Row) -> str:
    words = f"is planned with a lead time of {counted(int(offer['lead_time']), 'week')}"
    if offer["lead_time"] != offer["stated_lead_time"]:
        words += f", not the stated {offer['stated_lead_time']:.0f}"
    if offer["late_rate"] >= 0.005:
        return f"{words}, and {offer['late_rate']:.0%} of it comes later than that"
    return f"{words}, and none of it comes late" if offer["stated_late_rate"] else words


def _rejects(offer: Row) -> str:
    return f"is planned with {offer['defect_rate']:.1%} rejects, not the stated {offer['stated_defect_rate']:.1%}"
