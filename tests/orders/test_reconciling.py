"""The rules by which orders count, on a book made by hand. Order A was placed on the Monday of week 1."""

from dataclasses import replace

import pytest

from dssp.base.labels import Labels
from dssp.orders.facts import Facts, OpenOrder, PlacedLine, Receipt
from dssp.orders.reconciling import reconciled
from tests.orders.support import day

A, B = "DSSP-00001", "DSSP-00002"
LABELS = Labels({"Alder": "Alder Ltd"}, {"Bolt": "Bolt M8"}, {"Bolt": "pcs"})


def line(quantity, due, number=A, product="Bolt", place=1, **more):
    stated = {"order_date": day(1), "exported": False, "reference": f"{number}-K7QX2M"} | more
    return PlacedLine("Alder", product, quantity, quantity, due, placed_order=number, line=place, **stated)


def shown(quantity, due, order="P1", **more):
    """A line that the last run found in the export."""
    return line(quantity, due, order=order, exported=True, state="open", **more)


def row(quantity, due, order=None, product="Bolt", received=0, **more):
    return OpenOrder("Alder", product, quantity, quantity - received, due, order, **more)


def receipt(quantity, received_date, order=None, **more):
    return Receipt("Alder", "Bolt", quantity, received_date, order=order, **more)


class Run:
    def __init__(self, lines, rows=(), today=None, receipts=None, **facts):
        today = today or day(2)
        known = {"receipts": receipts or (), "receipts_until": None if receipts is None else today, "last_day": day(1)}
        self.result = reconciled(lines, Facts(today, rows, **known | facts), LABELS)
        self.on_order = sum(order.outstanding for order in self.result.orders)
        self.states = [(state["state"], state["arrived_on"]) for state in self.result.states]
        self.kinds = [notice.kind for notice in self.result.notices]
        self.questions = [notice.message for notice in self.result.notices if notice.kind == "question"]


@pytest.mark.parametrize(("today", "on_order"), [(day(1, 2), 40), (day(1, 3), 40), (day(1, 4), 0), (day(2), 0)])
def test_an_order_that_is_due_on_thursday_counts_until_thursday(today, on_order):
    run = Run([line(40, day(1, 3))], today=today)
    assert (run.on_order, run.kinds) == (on_order, ["not_in_export" if on_order else "order_ended"])


@pytest.mark.parametrize("rows", [[row(10, day(3), A), row(30, day(3), A)], [row(40, day(3), A)], [row(40, day(3))]])
def test_two_offers_of_one_product_as_two_rows_or_one(rows):
    run = Run([line(30, day(3)), line(10, day(3), place=2)], rows)
    assert (run.on_order, run.questions) == (40, [])


@pytest.mark.parametrize(
    "exported",
    [
        row(204, day(3), "P7"),
        row(204, day(4), "P7"),
        row(210, day(3)),
        row(204, day(6), "P7", order_date=day(1, 1)),
        row(204, day(3), "P7", order_date=day(1, -4)),
        row(40, day(9), f"P7 ({A}-K7QX2M)"),
        row(40, day(9), A.lower()),
    ],
)
def test_a_row_is_the_order_if_its_number_or_its_quantity_and_dates_fit(exported):
    run = Run([line(204, day(3))], [exported])
    assert (run.on_order, run.states, run.questions) == (exported.quantity, [("open", None)], [])


@pytest.mark.parametrize(
    "exported",
    [
        row(40, day(3), "P7"),
        row(500, day(24), "P7"),
        row(204, day(3), "P7", order_date=day(1, -20)),
        row(204, day(3), f"P7 ({A}-ZZZZZZ)"),  # of a store that has since been started anew
        replace(row(204, day(3), "P7"), supplier="Birch"),
    ],
)
def test_an_unrelated_row_does_not_replace_it(exported):
    run = Run([line(204, day(3))], [exported])
    assert (run.on_order, run.questions) == (204 + exported.quantity, [])


def test_a_bare_number_that_the_export_had_before_the_order_was_placed_is_another_order():
    old = row(15, day(3), A)
    assert Run([line(40, day(3))], [replace(old)], last_rows=[old]).on_order == 55


def test_in_real_doubt_both_count_and_the_order_is_asked_about_once_until_it_is_answered():
    products = ("Bolt", "Nut")
    lines = [line(100, day(3), product=product, place=place) for place, product in enumerate(products, 1)]
    rows = [row(150, day(4), "P7", product) for product in products]
    run = Run(lines, rows)
    assert run.on_order == 500
    assert run.questions == [
        f"Order {A} from Alder Ltd, for 100 pcs of Bolt M8 (Bolt) and 100 units of Nut due 18 Jan, may be order P7 "
        "(150 pcs, due 25 Jan) in the export. Both count. Are they one order? "
        f"If they are one: `dssp orders --in-export {A}`. If not: `dssp orders --reopen {A}`."
    ]
    (asked,) = {state["question"] for state in run.result.states}
    assert asked.endswith("Are they one order?")

    seen = [replace(each) for each in rows]
    assert Run([replace(each, question=asked) for each in lines], rows, last_rows=seen).questions == run.questions
    assert Run(lines, rows, last_rows=seen).questions == []


def test_a_hint_about_one_line_of_thirteen_names_that_line():
    lines = [line(10, day(3), product=f"M {size}", place=size) for size in range(1, 14)]
    run = Run(lines, [row(10, day(3), A, each.product) for each in lines[1:]])
    (question,) = run.questions
    assert f'`dssp orders --cancel {A} --product "M 1"`' in question
    assert (run.on_order, [state["line"] for state in run.result.states if state["question"]]) == (130, [1])


def test_an_erps_order_with_most_of_the_lines_is_the_order_and_one_with_a_single_line_is_not():
    lines = [line(100, day(3), product=product, place=place) for place, product in enumerate("XYZ", 1)]
    changed = row(10, day(3), "P7", "Z")
    assert Run(lines, [row(100, day(3), "P7", "X"), row(100, day(3), "P7", "Y"), changed]).on_order == 210
    assert Run(lines, [row(100, day(3), "P7", "X"), changed]).on_order == 310


def test_of_two_equal_weekly_orders_the_row_is_the_one_with_its_date():
    lines = [shown(40, day(2), order=None), line(40, day(3), B)]
    run = Run(lines, [row(40, day(3))], today=day(2, 2))
    assert (run.on_order, run.states) == (40, [("received", None), ("open", None)])


@pytest.mark.parametrize(
    ("rows", "facts", "state"),
    [
        ([row(40, day(2), "P2")], {}, "open"),  # renumbered
        ([row(0, day(2), "P1")], {}, "closed"),  # all of its quantity is cancelled
        ([], {"cancelled": {("p1", "bolt")}}, "closed"),
        ([], {"receipts": []}, "closed"),
        ([], {}, "received"),  # for all that is known
    ],
)
def test_a_renumbered_or_cancelled_order_is_no_delivery(rows, facts, state):
    assert Run([shown(40, day(2))], rows, today=day(2, 2), **facts).states == [(state, None)]


@pytest.mark.parametrize(
    "receipts",
    [
        [receipt(40, day(1, 4), f"P7 ({A}-K7QX2M)")],
        [receipt(25, day(1, 2), "P7", order_date=day(1)), receipt(15, day(1, 4), "P7", order_date=day(1))],
        [receipt(40, day(1, 4), "P7", order_date=day(1, 1))],
        [receipt(39, day(1, 4))],
        [receipt(25, day(1, 3)), receipt(15, day(1, 4))],
        [receipt(40, day(1, -3)), receipt(40, day(1, 4))],
    ],
)
def test_receipts_date_the_delivery(receipts):
    run = Run([line(40, day(1, 3))], receipts=receipts)
    assert (run.on_order, run.states, run.kinds) == (0, [("received", day(1, 4))], [])


def test_an_order_that_the_receipts_lack_or_show_in_part_still_counts_and_is_asked_about():
    for receipts, rest in (([], 40), ([receipt(25, day(1, 3), A)], 15), ([receipt(40, day(1, -3))], 40)):
        run = Run([line(40, day(1, 3))], receipts=receipts)
        assert (run.on_order, run.kinds) == (rest, ["question"])
    assert Run([line(40, day(1, 3))], receipts=[], today=day(12)).on_order == 0


def test_one_receipt_settles_one_order():
    lines = [line(40, day(1, 3)), line(40, day(1, 5), B)]
    assert Run(lines, receipts=[receipt(40, day(1, 5))]).on_order == 40


def test_receipts_that_name_no_order_go_where_they_add_up():
    lines = [line(39, day(1, 3)), line(25, day(2, 3), B)]
    came = [receipt(19, day(1, 4)), receipt(25, day(2, 3)), receipt(20, day(2, 5))]
    assert Run(lines, today=day(3), receipts=came).states == [("received", day(2, 5)), ("received", day(2, 3))]


def test_receipts_that_ended_long_ago_cannot_say_that_an_order_is_missing():
    run = Run([line(40, day(1, 3))], receipts=[], receipts_until=day(-9))
    assert (run.on_order, run.kinds) == (0, ["question"])


def test_the_rest_of_a_part_delivery_under_the_erps_number_is_the_order():
    run = Run([line(40, day(1, 3))], [row(15, day(1, 3), "P7")], receipts=[receipt(25, day(1, 3), "P7")])
    assert (run.on_order, run.states, run.questions) == (15, [("part_received", None)], [])


@pytest.mark.parametrize(
    ("exported", "receipts", "on_order"),
    [
        (row(100, day(1, 3), "P1"), [40], 60),  # the export lags
        (row(100, day(1, 3), "P1"), [40, 60], 0),
        (row(60, day(1, 3), "P1"), [40], 60),  # it gives only the rest
        (row(60, day(1, 3), "P1"), [40, 25], 35),
        (row(60, day(1, 3), "P1"), [], 60),  # the receipts lag
        (row(100, day(1, 3), "P1", received=40), [40], 60),
        (row(100, day(1, 3), "P1"), [100, -100], 100),  # all was sent back
        (row(75, day(1, 3), "P1"), [40], 75),  # the quantity was changed
    ],
)
@pytest.mark.parametrize("is_placed", [True, False])
def test_what_the_receipts_show_comes_off_an_export_that_lags(exported, receipts, on_order, is_placed):
    known = {"lines": [shown(100, day(1, 3))]} if is_placed else {"lines": [], "last_rows": [row(100, day(1, 3), "P1")]}
    came = [receipt(units, day(1, 3 + later), "P1") for later, units in enumerate(receipts)]
    assert Run(rows=[exported], receipts=came, **known).on_order == on_order


def test_a_row_without_a_number_stays_settled_while_the_export_lags_on():
    came = [receipt(40, day(1, 3), order_date=day(1))]
    stale = row(40, day(1, 3), order_date=day(1))
    first = Run([shown(40, day(1, 3), order=None)], [stale], receipts=came)
    ended = replace(shown(40, day(1, 3), order=None), outstanding=0, state="received", arrived_on=day(1, 3))
    again = Run([ended], [stale], day(3), came, last_rows=first.result.orders)
    assert (first.on_order, again.on_order) == (0, 0)


def test_a_row_with_another_quantity_and_another_day_is_asked_about():
    run = Run([line(40, day(3))], [row(37, day(3, 2), "P9")])
    assert (run.on_order, run.kinds) == (77, ["question"])


def test_rejects_that_the_erp_still_awaits_count():
    came = [receipt(100, day(1, 3), "P1", rejected=100)]
    assert Run([shown(100, day(1, 3))], [row(100, day(1, 3), "P1")], receipts=came).on_order == 100


def test_earlier_lots_of_a_blanket_order_do_not_come_off_the_next():
    came = [receipt(30, day(0), "P1", due_date=day(0)), receipt(30, day(1), "P1", due_date=day(1))]
    first = Run([], [row(30, day(2), "P1")], receipts=came, states_received=True)
    again = Run([], [row(30, day(2), "P1")], receipts=came, last_rows=first.result.orders, today=day(3))
    assert (first.on_order, again.on_order) == (30, 30)


@pytest.mark.parametrize(("states_received", "on_order", "kind"), [(True, 0, "input"), (False, 50, "question")])
def test_a_new_row_with_as_much_in_the_receipts_may_be_a_rest(states_received, on_order, kind):
    came = [receipt(50, day(1, 3), "P1")]
    run = Run([], [row(50, day(1, 3), "P1")], receipts=came, states_received=states_received)
    assert (run.on_order, run.kinds) == (on_order, [kind])


def test_files_that_were_not_exported_anew_cannot_end_an_order():
    run = Run([line(40, day(1, 3))], same_export_since=day(1), same_stock_since=day(1))
    assert (run.on_order, run.kinds) == (40, ["question"])
    assert Run([line(40, day(1, 3))], same_export_since=day(1)).on_order == 0


def test_an_unchanged_export_that_lacks_an_awaited_order_is_asked_about():
    run = Run([line(40, day(1, 3)), line(9, day(4), B, "Nut")], same_export_since=day(1))
    (question,) = run.questions
    assert (run.on_order, question.startswith("The open orders are the same as on 4 Jan.")) == (9, True)


def test_an_overdue_row_of_an_unchanged_export_is_asked_about_and_not_chased():
    run = Run([shown(40, day(1, 3))], [row(40, day(1, 3), "P1")], same_export_since=day(1))
    assert (run.on_order, run.kinds, run.result.orders[0].is_chased) == (40, ["question"], False)


def test_a_draft_that_was_sent_counts_once_and_ends_when_the_erp_no_longer_has_it():
    sent = [line(40, day(3), erp_order="P7")]
    assert Run(sent, [row(40, day(3), "P7")], is_live=True).on_order == 40
    assert Run(sent, [row(40, day(3), "P8")]).on_order == 80
    gone = Run(sent, is_live=True, receipts=[])
    assert (gone.on_order, gone.states, gone.kinds) == (0, [("closed", None)], ["order_ended"])


def test_the_buyers_word_that_it_is_still_coming_holds_until_that_day():
    promised = [shown(40, day(3), promised_date=day(3))]
    assert Run(promised).on_order == 40
    (counted,) = Run(promised, [row(40, day(1), "P1")]).result.orders
    assert counted.due_date == day(3)
    assert Run(promised, today=day(3, 1)).on_order == 0
