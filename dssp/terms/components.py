"""Kits and recipes: a product with components is made, and never bought."""

from dssp.base.schema import CODE, FACTOR, PRODUCT, RATE, UNITS, Column, Table, label

TABLE = Table(
    "components",
    "What kits and made products consist of. A product that has rows here is made, and never bought.",
    (
        PRODUCT,
        Column("component", CODE, "The code of a product that goes into it.", required=True),
        Column("quantity", UNITS, "The units of the component.", required=True),
        Column("per", FACTOR, "The units of the product that they make.", 1, guarded=False),
        label("unit", "The unit of the quantity, if not the component's stock unit."),
        Column("scrap", RATE, "The share of the component that is lost.", 0),
    ),
    key=("product", "component"),
)
