"""The published tables of the order book."""

from dssp.results.relations import (
    AS_BOUGHT,
    AT_SITE,
    DAY,
    FLAG,
    MOMENT,
    OFFER,
    PRODUCT,
    RUN_ID,
    SUPPLIER,
    TEXT,
    WHOLE,
    Field,
    Relation,
    amount,
    maybe,
    share,
)

STATES = {
    "placed": "Placed through dssp, and not yet seen in an export. It counts as placed.",
    "open": "The export shows it, and the export's quantity and date count.",
    "part_received": "The receipts or the export show that some of it has arrived.",
    "received": "It has arrived, or is taken to have.",
    "closed": "It ended with no known delivery: the ERP cancelled it, or the export has it under another number.",
    "cancelled": "It was cancelled with `dssp orders --cancel`.",
}
LIVE = ("placed", "open", "part_received")
_ORDER, _LINE = Field("order", TEXT, "The purchase order's number."), Field("line", WHOLE, "The line's number.", low=1)

PLACED_ORDERS = Relation(
    "placed_orders",
    "One row for each line of an order that was placed through dssp, with its latest state.",
    (
        _ORDER,
        _LINE,
        Field("run_id", TEXT, "The plan that it was placed from."),
        Field("site", TEXT, "The site that it is delivered to."),
        SUPPLIER,
        PRODUCT,
        OFFER,
        amount("planned_quantity", "The stock units that the plan had; 0 for a line that the buyer added."),
        amount("quantity", "The stock units that were ordered."),
        amount("unit_price", "The price of a stock unit, in your own currency."),
        amount("value", "quantity × unit_price."),
        *AS_BOUGHT,
        Field("order_date", DAY, "The day of the order."),
        Field("due_date", DAY, "The day that was asked for."),
        Field("state", TEXT, f"{', '.join(STATES)}."),
        amount("outstanding", "The stock units that are still to come."),
        Field("expected_date", DAY, "The due date in the latest export, else due_date."),
        maybe("arrived_on", DAY, "When the last of it came, if the receipts, an export or the buyer say so."),
        maybe("export_order", TEXT, "Its number in the export."),
        Field("marked", FLAG, "Whether the buyer set its state by hand."),
        amount("trucks", "The trucks of the whole order."),
        share("late_rate", "The offer's stated late rate."),
        maybe("contract_until", DAY, "If a contract was paid for with this order, its last day."),
        amount(
            "total_capacity", "The rest of the blanket order that it was called off from, as the input stated it.", True
        ),
        Field("placed_at", MOMENT, "When it was recorded, in UTC."),
        Field("reference", TEXT, "The number with a random tail, which no other store's order has. The ERP gets it."),
        maybe("erp_order", TEXT, "The number of its draft in the ERP, if it was sent there."),
        maybe("promised_date", DAY, "The day on which the buyer expects it, if it was marked as still coming."),
        maybe("question", TEXT, "What the latest run asked about this line, until the buyer marks it."),
        maybe(
            "from_site", TEXT, "For a transfer, the site that sends it. Its supplier reads `Transfer from` that site."
        ),
        maybe("shipped_on", DAY, "For a transfer, the day on which it left, if the buyer has said so."),
    ),
    ("order", "line"),
)
WITHDRAWN_RUNS = Relation(
    "withdrawn_runs",
    "One row for each plan that was withdrawn, and so is no good plan.",
    (RUN_ID, Field("withdrawn_at", MOMENT, "When, in UTC.")),
    ("run_id",),
)
OPEN_ORDERS = Relation(
    "plan_open_orders",
    "One row for each open order that a run counted: the export's rows, and placed lines that the export lacks.",
    (
        RUN_ID,
        maybe("supplier", TEXT, "The supplier's code, if the export names it."),
        PRODUCT,
        amount("quantity", "The stock units ordered."),
        amount("outstanding", "Those still to come."),
        Field("due_date", DAY, "When they are due."),
        maybe("order", TEXT, "Its number in the export."),
        maybe("order_date", DAY, "The day of the order, if known."),
        maybe("placed_order", TEXT, "Its number in placed_orders, if it was placed through dssp."),
        maybe("line", WHOLE, "Its line there."),
        Field("exported", FLAG, "Whether the export shows it."),
        amount(
            "in_receipts", "With receipts: the units of this order and product that had come; on its first row.", True
        ),
        AT_SITE,
    ),
)
LEDGERS = (PLACED_ORDERS, WITHDRAWN_RUNS)  # unlike a run's tables, these change after they are written
