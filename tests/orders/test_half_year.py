"""Half a year of weekly runs, with short lead times, phoned orders, part deliveries and lagging exports."""

from collections import Counter

import pytest

from tests.orders.firm import LEAD_DAYS, PRODUCTS, Firm, Habits
from tests.orders.support import Buyer, day

WEEKS = 26
CHASING = ("overdue_order", "expedite", "excess", "not_in_export")


def csv(header, rows):
    return "\n".join([header, *(",".join(str(row[name]) for name in header.split(",")) for row in rows)])


def buyer_of(firm, home):
    offers = [f"{supplier},{product},2,{LEAD_DAYS[supplier]}" for product, (supplier, _) in PRODUCTS.items()]
    return Buyer(
        home,
        suppliers="supplier,order_cost\nLocal,1\nMaker,2\nImporter,3",
        products="\n".join(["product,holding_cost,safety_stock", *(f"{product},0.2,10" for product in PRODUCTS)]),
        offers="\n".join(["supplier,product,unit_price,lead_time_days", *offers]),
        settings='receipts = "receipts.csv"' if firm.habits.has_receipts else None,
    )


def exports_of(firm, week):
    open_orders, receipts = firm.export(day(week))
    progress = "quantity" if firm.habits.gives_only_the_rest else "quantity,received"
    demand = [
        f"{product},{day(week + ahead)},{sales}" for product, (_, sales) in PRODUCTS.items() for ahead in range(6)
    ]
    stock = [f"{product},{max(units, 0)},{max(-units, 0)}" for product, units in firm.stock.items()]
    tables = {
        "demand": "\n".join(["product,period,value", *demand]),
        "stock": "\n".join(["product,on_hand,backlog", *stock]),
        "open_orders": csv(f"supplier,product,order,order_date,due,{progress}", open_orders),
    }
    if firm.habits.has_receipts:
        tables["receipts"] = csv("supplier,product,order,order_date,received_date,quantity", receipts)
    return tables


def is_named(line, message):
    return line.number.split()[0] in message or bool(line.placed_order and line.placed_order in message)


def check_monday(firm, buyer, today):
    """Returns the products whose amount on order is not the true one."""
    counted = Counter(dict(buyer.ask("SELECT product, sum(outstanding) FROM latest_open_orders GROUP BY ALL")))
    truth = Counter()
    for line in firm.lines:
        truth[line.product] += 0 if firm.is_unknowable(line) else line.outstanding(today)
    wrong = [product for product in PRODUCTS if counted[product] != truth[product]]
    questions = buyer.told("question")
    is_stale = firm.exported_on < today and any(each.startswith("The open orders are the same") for each in questions)
    for product in [] if is_stale else wrong:
        own = [line for line in firm.lines if line.product == product]
        assert any(is_named(line, each) for line in own for each in questions), (today, product, counted, truth)

    chased = buyer.ask(f"SELECT product, message FROM latest_exceptions WHERE kind IN {CHASING}")
    for product, message in chased:
        named = [line for line in firm.lines if product in (None, line.product) and is_named(line, message)]
        assert any(line.received(today) < line.quantity for line in named), (today, message)
    return wrong


def answer_questions(firm, buyer, today):
    """The buyer knows which orders were cancelled, but says so only when asked."""
    cancelled = {line.placed_order for line in firm.lines if line.cancelled_on and line.cancelled_on < today}
    for (number,) in buyer.ask("SELECT cause FROM latest_exceptions WHERE kind = 'question' AND cause IS NOT NULL"):
        if number in cancelled:
            buyer.do("orders", "--cancel", number)


@pytest.mark.slow
@pytest.mark.parametrize(
    "habits",
    [
        Habits(has_receipts=True, quotes_reference=0.5, gives_only_the_rest=True),
        Habits(has_receipts=False, quotes_reference=0, gives_only_the_rest=False),
    ],
)
def test_the_amount_on_order_is_right_or_asked_about_and_nothing_that_has_come_is_chased(habits, tmp_path):
    firm = Firm(habits, seed=1)
    buyer = buyer_of(firm, tmp_path)
    wrong_despite_facts = []
    for week in range(1, WEEKS + 1):
        run_id = buyer.plan(week, **exports_of(firm, week))["run_id"]
        wrong = check_monday(firm, buyer, day(week))
        if habits.has_receipts or firm.exported_on == day(week):
            wrong_despite_facts += wrong
        for order in buyer.place(run_id):
            quantities = dict(order.lines.select("product", "quantity").iter_rows())
            firm.order(day(week), order.supplier, quantities, order.number, order.reference)
        answer_questions(firm, buyer, day(week))
        firm.live_through(week)

    # Asking must not stand in for knowing.
    assert len(wrong_despite_facts) <= 0.05 * WEEKS * len(PRODUCTS)
    assert all(firm.events[what] for what in ("phoned", "late", "in parts", "cancelled", "missed export")), firm.events
    arrivals = {(line.placed_order, line.product): line.deliveries for line in firm.lines}
    dated = [line for line in buyer.book() if line["arrived_on"]]
    assert len(dated) > (50 if habits.has_receipts else 0)
    for line in dated:
        deliveries = arrivals[line["order"], line["product"]]
        assert deliveries, "a cancelled order is no delivery"
        assert not habits.has_receipts or line["arrived_on"] == str(deliveries[-1][0])
