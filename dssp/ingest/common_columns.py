"""The columns that several input tables have."""

from dssp.base.schema import PERIOD, RATE, Column, Kind, label

SITE = label("site", "The site that the row is about. Blank: every site.")
CURRENCY = label("currency", "Of the money in the row. Blank: your own, or for an offer its supplier's.")


def belief_columns(kind: Kind) -> tuple[Column, ...]:
    return (
        Column("value", kind, "A certain value, or one of a discrete belief's values."),
        Column("membership", RATE, "How possible a discrete `value` is; the largest must be 1."),
        Column("low", kind, "A triangle's least possible value."),
        Column("likely", kind, "A triangle's fully possible value."),
        Column("high", kind, "A triangle's greatest possible value."),
        Column("a", kind, "A trapezoid's least possible value."),
        Column("b", kind, "The least of its fully possible values."),
        Column("c", kind, "The greatest of its fully possible values."),
        Column("d", kind, "A trapezoid's greatest possible value."),
    )


WHEN = Column("period", PERIOD, "A number from 1, a date or an ISO week.", required=True)
UNIT = label("unit", "The unit of the row's quantities, if not the product's stock unit.")
