"""Several sites as one problem: what each site gets of the rows, what they share, and what is refused or doubted."""

from datetime import date, timedelta

import numpy as np
import pytest

from dssp.base.errors import InputError
from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from dssp.ingest.checks.last_week import LastPlan, compare_with_last_plan
from dssp.ingest.detection.settings_file import write_settings
from dssp.terms import shaped
from tests.ingest.test_detection import NO_FILES
from tests.support import folder, read

TWO_SITES = {
    "suppliers": "supplier,name,order_cost\nAsh,Ash Ltd,50",
    "products": "product,description,unit,holding_cost\nBolt,Hex bolt,pcs,1",
    "offers": "supplier,product,unit_price\nAsh,Bolt,10",
    "demand": "site,product,period,value\nNorth,Bolt,1,10\nSouth,Bolt,2,20",
}
LANE = "from_site,to_site,lead_time\nNorth,South,1"


def network(flags=None, **tables):
    return read({"network": True, "as_of": "2027-01-04"} | (flags or {}), **TWO_SITES | tables)


def said(given, *kinds):
    return [notice.message for notice in given.findings.notices if notice.kind in (kinds or ("suspect", "question"))]


def refusal(**tables):
    with pytest.raises(InputError) as raised:
        network(**tables)
    (fault,) = raised.value.faults
    return fault


def test_a_row_with_no_site_holds_for_all_and_fills_the_blanks_of_a_sites_own():
    given = network(products="site,product,description,holding_cost,safety_stock\n,Bolt,Hex bolt,1,5\nSouth,Bolt,,3,")
    problem = given.problem
    assert problem.product_codes == ("Bolt at North", "Bolt at South")
    assert problem.offer_codes == [("Ash for North", "Bolt at North"), ("Ash for South", "Bolt at South")]
    assert problem.products.holding_cost[:, 0].tolist() == [1, 3]
    assert problem.products.safety_stock[:, 0].tolist() == [5, 5]
    assert problem.demand.tolist() == [[10, 0], [0, 20]]
    assert given.catalog.labels.product("Bolt at South") == "Hex bolt (Bolt) at South"
    assert given.catalog.labels.supplier("Ash for South") == "Ash Ltd for South"
    assert not said(given)


def test_an_offers_own_row_keeps_the_tiers_unit_and_terms_that_it_does_not_state():
    problem = network(
        demand=TWO_SITES["demand"] + "\nWest,Bolt,1,5\nEast,Bolt,1,5",
        offers="site,supplier,product,unit_price,min_order_qty,purchase_unit,conversion,lead_time,lead_time_days\n"
        ",Ash,Bolt,120,2,box,12,1,\n,Ash,Bolt,96,10,box,12,1,\n"
        "North,Ash,Bolt,,3,,,,21\nSouth,Ash,Bolt,132,,,,,\nWest,Ash,Bolt,15,,pcs,,,",
    ).problem
    offers = problem.offers  # of East, North, South and West
    assert offers.unit_price[:, 0] == pytest.approx([10, 10, 11, 15])
    assert offers.min_order_qty[:, 0].tolist() == [24, 36, 24, 0]
    assert offers.lead_time[:, 0].tolist() == [1, 3, 1, 1]
    assert problem.breaks.min_quantity[0, :, 0].tolist() == [120, 120, np.inf, np.inf]


def test_money_is_not_taken_into_a_row_of_another_currency():
    given = network(
        {"currency": "EUR"},
        suppliers="site,supplier,order_cost,truck_cost,truck_capacity,currency\n,Ash,50,,9,EUR\nNorth,Ash,,30,,USD",
        exchange_rates="currency,rate\nUSD,0.9",
    )
    assert given.problem.suppliers.order_cost[:, 0].tolist() == [0, 50]
    assert given.problem.suppliers.truck_capacity[:, 0].tolist() == [9, 9]
    assert "suppliers.csv, line 3: this row has another currency" in said(given)[0]


def test_a_site_that_is_planned_alone_reads_its_own_row_as_a_whole_and_says_so():
    given = read({"site": "North"}, products="site,product,holding_cost,safety_stock\n,P1,1,5\nNorth,P1,3,")
    assert not given.problem.products.safety_stock.any()
    assert any("own rows leave 'safety_stock' blank" in message for message in said(given, "input"))


def test_a_lane_takes_none_of_the_terms_of_purchases():
    problem = network(
        {"order_cost": 99},
        products="product,lead_time,min_order_qty,order_multiple\nBolt,1,50,10",
        lanes="from_site,to_site,unit_cost,truck_cost\nNorth,South,0.5,30",
    ).problem
    assert problem.offer_codes[2] == ("Transfer from North for South", "Bolt at South")
    offers = problem.offers
    terms = [each[2, 0] for each in (offers.unit_price, offers.lead_time, offers.min_order_qty, offers.order_multiple)]
    assert terms == [0.5, 0, 0, 1]
    assert (problem.suppliers.order_cost[2, 0], problem.suppliers.truck_cost[2, 0]) == (0, 30)
    assert problem.sites.source.tolist() == [-1, -1, 0]


def test_a_site_that_does_not_buy_has_no_offers_but_its_lanes():
    given = network(sites="site,name,address,buys\nNorth,,1 Quay,yes\nSouth,Southgate,,no", lanes=LANE)
    assert given.problem.supplier_codes == ("Ash for North", "Transfer from North for South")
    assert given.catalog.sites.rows() == [("North", None, "1 Quay", True), ("South", "Southgate", None, False)]


def test_limits_are_shared_unless_their_row_names_a_site():
    problem = network(
        demand=TWO_SITES["demand"] + "\nWest,Bolt,1,5",
        offers="site,supplier,product,unit_price,capacity,total_capacity\n"
        ",Ash,Bolt,10,100,300\nNorth,Ash,Bolt,11,,\nWest,Ash,Bolt,10,7,",
        budgets="site,period,budget\n,1,500\nSouth,1,200",
    ).problem
    assert problem.offers.unit_price[:, 0].tolist() == [11, 10, 10]
    assert problem.offers.capacity[:, 0].tolist() == [100, 100, 7]
    assert (problem.sites.shared_offer.tolist(), problem.sites.shared_total.tolist()) == ([1, 1, 2], [1, 1, 1])
    assert problem.budget.tolist() == [500, np.inf]
    assert problem.sites.budget[:, 0].tolist() == [np.inf, 200, np.inf]


def test_a_capacity_cannot_be_shared_in_some_weeks_only():
    fault = refusal(offers="site,supplier,product,period,unit_price,capacity\n,Ash,Bolt,,10,100\nNorth,Ash,Bolt,2,,5")
    assert (fault.line, fault.column) == (3, "capacity")


def test_a_contract_is_one_for_all_sites():
    problem = network(suppliers="site,supplier,contract_cost,order_cost\n,Ash,300,20\nNorth,Ash,,35").problem
    assert problem.suppliers.contract_cost[:, 0].tolist() == [300, 300]
    assert problem.suppliers.order_cost[:, 0].tolist() == [35, 20]
    assert problem.sites.contract.tolist() == [0, 0]
    standing = network(suppliers="site,supplier,contract_cost,contracted\n,Ash,300,\nNorth,Ash,300,yes").problem
    assert not standing.suppliers.contract_cost.any()


def test_beliefs_breaks_and_successors_reach_each_site():
    problem = network(
        products="product,replaced_by\nBolt,\nOld,Bolt",
        demand=TWO_SITES["demand"] + "\nSouth,Old,1,4",
        price_breaks="site,supplier,product,min_quantity,unit_price\n,Ash,Bolt,100,8\nSouth,Ash,Bolt,100,7",
        beliefs="site,parameter,supplier,product,low,likely,high\n,late_rate,,,0,0.1,0.2\n"
        "South,late_rate,,Bolt,0.2,0.3,0.4\nNorth,holding_cost,,,1,2,3",
        lanes=LANE,
    ).problem
    assert problem.breaks.unit_price[0, :2, 0].tolist() == [8, 7]
    assert problem.offers.late_rate[:, 0] == pytest.approx([0.1, 0.3, 0, 0])
    assert problem.products.holding_cost[:, 0].tolist() == [2, 0, 2, 0]
    assert shaped(problem).demand[1].tolist() == [4, 20]


def test_a_product_may_be_inactive_at_one_site():
    given = network(products="site,product,active\n,Bolt,\nSouth,Bolt,no", lanes=LANE)
    assert given.problem.offer_codes == [("Ash for North", "Bolt at North")]
    assert "demand.csv, line 3: Bolt at South is inactive, so its demand is not planned." in said(given)


def test_an_open_transfer_arrives_and_what_is_not_shipped_also_leaves():
    problem = network(
        stock="site,product,on_hand\nNorth,Bolt,100",
        open_transfers="from_site,to_site,product,due,quantity,shipped,shipped_quantity,received\n"
        "North,South,Bolt,2,30,,,10\nNorth,South,Bolt,2,7,no,,\nNorth,South,Bolt,1,50,,45,",
    ).problem
    assert problem.opening.tolist() == [100 - 7 - 5, 0]
    assert problem.products.receipts.tolist() == [[0, 0], [50, 27]]


def sales(**by_site):
    rows = (f"{site},Bolt,{week},{units}" for site, units in by_site.items() for week in range(1, 21))
    return {"history": "site,product,period,value\n" + "\n".join(rows), "demand": None}


def test_each_site_has_its_own_forecast_and_the_horizon_covers_the_lanes():
    given = network(
        {"history": "history.csv"},
        **sales(North=10, South=40),
        sites="site,buys\nHub,yes\nNorth,no\nSouth,no",
        offers="supplier,product,unit_price,lead_time\nAsh,Bolt,10,5",
        lanes="from_site,to_site,lead_time\nHub,North,1\nNorth,South,2",
    )
    assert given.problem.demand.mean(1) == pytest.approx([0, 10, 40], rel=0.02)
    assert given.problem.periods == 2 * (5 + 3) + 4
    assert not said(given)
    assert not any("nothing is bought" in message for message in said(given, "input"))


def test_a_site_whose_sales_stop_before_the_others_is_asked_about():
    mondays = [date(2026, 12, 28) - timedelta(weeks=back) for back in range(12)]
    rows = [f"North,Bolt,{day},10" for day in mondays] + [f"South,Bolt,{day},10" for day in mondays[3:]]
    given = network({"history": "history.csv"}, history="site,product,period,value\n" + "\n".join(rows), demand=None)
    assert sum("has no row for South in the last 3 weeks" in message for message in said(given)) == 1


def test_receipts_teach_their_own_site_and_no_lane():
    rows = (f"North,Ash,Bolt,2026-11-{day:02},2026-11-{day + 14},100" for day in range(1, 17))
    given = network(
        {"receipts": "receipts.csv"},
        receipts="site,supplier,product,order_date,received_date,quantity\n" + "\n".join(rows),
        lanes=LANE,
        open_transfers="from_site,to_site,product,due,quantity\nNorth,South,Bolt,2,30",
    )
    assert given.problem.offers.lead_time[:, 0].tolist() == [2, 0, 1]
    assert given.problem.products.receipts[1].tolist() == [0, 30]


def test_sites_of_which_none_buys_can_still_share_their_stock():
    problem = network(
        sites="site,buys\nNorth,no\nSouth,no", lanes=LANE, stock="site,product,on_hand\nNorth,Bolt,50"
    ).problem
    assert problem.supplier_codes == ("Transfer from North for South",)


def test_a_closed_store_is_one_sites():
    given = network(closures="site,supplier,from,to\nSouth,,2027-01-11,2027-01-15")
    assert shaped(given.problem).offers.valid.tolist() == [[True, True], [True, False]]


def test_what_a_ledger_shows_as_sent_to_another_site_is_no_sale():
    moves = "WH/Stock,Customers,Bolt,{0},10\nWH/Stock,SHOP/Stock,Bolt,{0},40\nSHOP/Stock,Customers,Bolt,{0},40"
    ledger = "From,To,product,period,value\n" + "\n".join(moves.format(week) for week in range(1, 21))
    problem = network({"history": "history.csv"}, history=ledger, demand=None).problem
    assert problem.product_codes == ("Bolt at SHOP", "Bolt at WH")
    assert problem.demand.mean(1) == pytest.approx([40, 10], rel=0.02)


@pytest.mark.parametrize(("shop", "sold_by_depot"), [("Shop", 10), ("2", 50)])
def test_a_customer_is_a_site_by_its_name_and_not_by_a_number(shop, sold_by_depot):
    week = f"Depot,Cafe,Bolt,{{0}},10\nDepot,{shop},Bolt,{{0}},40\n{shop},{shop},Bolt,{{0}},40"
    history = "site,Customer,product,period,value\n" + "\n".join(map(week.format, range(1, 21)))
    problem = network({"history": "history.csv"}, history=history, demand=None).problem
    sold = dict(zip(problem.product_codes, problem.demand.mean(1), strict=True))
    assert sold == pytest.approx({"Bolt at Depot": sold_by_depot, f"Bolt at {shop}": 40}, rel=0.02)


def test_the_item_lists_total_is_that_of_all_sites():
    stock = "site,product,on_hand\nNorth,Bolt,60\nSouth,Bolt,40"
    assert not said(network(products="product,listed_on_hand\nBolt,100", stock=stock))
    (question,) = said(network(products="product,listed_on_hand\nBolt,60", stock=stock))
    assert "Bolt: 100 read, 60 listed" in question


def test_stock_that_was_sent_on_is_no_surprise_next_week():
    def week(units):
        return network(stock=f"site,product,on_hand\nNorth,Bolt,{units}", lanes=LANE)

    findings, given = Findings(), week(0)
    nothing = given.catalog.offers.clear().with_columns(quantity=0.0, due_period=0)
    as_of = given.settings.as_of
    compare_with_last_plan(given.problem, as_of, LastPlan(as_of, week(500).problem, nothing), findings)
    assert not findings.notices


@pytest.mark.parametrize(
    ("tables", "place", "words"),
    [
        ({"stock": "site,product,on_hand\nNorth,Bolt,1\n,Bolt,2"}, ("stock.csv", 3, "site"), "'North', 'South'"),
        ({"open_orders": "product,due,quantity\nBolt,1,5\nBolt,2,5"}, ("open_orders.csv", 2, "site"), "Add a column"),
        ({"sites": "site\nNorth\nSuoth"}, ("demand.csv", 3, "site"), "The nearest is 'Suoth'"),
        ({"lanes": "from_site,to_site\nNorth,north"}, ("lanes.csv", 2, "to_site"), "leads nowhere"),
        ({"lanes": LANE + "\nNorth,South,2"}, ("lanes.csv", 3, "from_site"), "same from_site and to_site"),
        ({"offers": "supplier,product,unit_price\nAsh,Bolt,"}, ("offers.csv", 2, "unit_price"), "is blank"),
        ({"firm_orders": "supplier,product,period,quantity\nAsh,Bolt,1,5"}, ("firm_orders.csv", 2, "site"), "no row"),
    ],
)
def test_a_fault_is_named_once_with_its_place(tables, place, words):
    fault = refusal(**tables)
    assert (fault.file, fault.line, fault.column) == place
    assert words in str(fault)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"stock": "site,product,on_hand\nNorht,Bolt,5\nNorth,Bolt,1\nSouth,Bolt,1"}, "serve nobody. If it is North"),
        (
            {"stock": "site,product,on_hand\nWH,Bolt,5\nSouth,Bolt,1", "lanes": "from_site,to_site\nWH,South"},
            "is WH, which has stock and no demand, the same site as North",
        ),
        ({"budgets": "site,period,budget\nSuoth,1,5"}, "its rows have no effect. If it is South"),
        ({"lanes": "from_site,to_site\nNorth,Soutj"}, "leads nowhere: Soutj has no demand"),
        ({"lanes": "from_site,to_site\nNorh,South"}, "a further site that buys. If it is North"),
        ({"sites": "site,buys\nNorth,\nSouth,no"}, "no supply can reach the demand at South for 1 product: 'Bolt'"),
        ({"products": "site,product,holding_cost\nNorth,Bolt,1"}, "At South their costs and terms are blank"),
        ({"offers": "supplier,product,unit_price,discount\nAsh,Bolt,10,1"}, "a discount of 1 is 100%"),
    ],
)
def test_what_cannot_be_meant_is_pointed_out_once(tables, words):
    (message,) = said(network(**tables))
    assert words in message


def test_a_warning_about_a_row_for_all_sites_has_the_users_codes():
    given = network(
        suppliers=None,
        offers="supplier,product,unit_price\nAsh,Bolt,10\nBirch,Bolt,1",
        lanes="from_site,to_site\nNorth,South",
    )
    (message,) = said(given)
    assert message.startswith("offers.csv, line 3: Bolt costs under 1/8 as much from Birch as from another.")


def test_without_network_its_files_are_not_read():
    given = read(lanes="Lane;Km\nA7;12", sites="whatever")
    assert given.problem.sites is None
    assert "lanes.csv: ignored, as sites are planned together only with --network." in said(given, "input")


EXPORTS = {
    "Quants (stock.quant).csv": "Location,Product,Inventoried Quantity\nWH/Stock,[TUBE] Tube,20\n"
    "WH/Stock/Shelf 1,[TUBE] Tube,35\nNORTH/Stock,[TUBE] Tube,40\nPartners/Vendors,[TUBE] Tube,-95",
    "Supplier Pricelist (product.supplierinfo).csv": "Vendor,Product Template,Unit Price,Lead Time\n"
    "Ash,[TUBE] Tube,2.0,7",
    "Warehouse (stock.warehouse).csv": "Warehouse,Short Name,Address\nAlder Works,WH,1 Quay\nNorth shop,NORTH,2 Hill",
    "Purchase Order (purchase.order).csv": "Order Reference,Vendor,Deliver To,Order Lines/Product,Order Lines/Quantity,"
    "Order Lines/Received Qty,Order Lines/Expected Arrival\nP1,Ash,North shop: Receipts,[TUBE] Tube,6,0,2027-01-05\n"
    ",,,[TUBE] Tube,1,0,2027-01-05\nP2,Ash,Alder Works: Receipts,[TUBE] Tube,8,0,2027-01-05",
    "Open transfers.csv": "Transfer No.,From Warehouse,To Warehouse,SKU,Quantity,Qty Shipped,Receipt Date\n"
    "T1,WH,NORTH,TUBE,5,0,2027-01-06",
}
SALES = "Sales Analysis Report (sale.report).csv"


def detected(tmp_path, heading, cells):
    rows = (f"2026-12-{day:02},[TUBE] Tube,10{cell}" for day in (1, 8, 15, 22, 29) for cell in cells)
    sold = f"Order Date,Product Variant,Qty Ordered{heading}\n" + "\n".join(rows)
    exports = folder(tmp_path / "exports", **NO_FILES | EXPORTS | {SALES: sold})
    return write_settings(tmp_path / "plan", exports, network().settings.as_of)


def test_init_offers_to_plan_an_erps_warehouses_together(tmp_path):
    detection = detected(tmp_path, ",Warehouse", [",Alder Works", ",North shop"])
    question = detection.findings.questions[0]
    assert "planned together" in question.message
    detection.answer(question.answers[0].setting)
    assert not detection.faults

    flags = {"as_of": "2027-01-04"}
    problem = read_input(read_folder(tmp_path / "plan", Findings(), flags), flags).problem
    assert problem.product_codes == ("TUBE at NORTH", "TUBE at WH")
    assert problem.opening.tolist() == [40, 55 - 5]
    assert problem.products.receipts[:, 0].tolist() == [7 + 5, 8]


def test_init_says_which_export_lacks_the_warehouse(tmp_path):
    question = detected(tmp_path, "", [""]).findings.questions[0]
    assert f"export {SALES} with a column for the warehouse" in question.message
    assert not question.answers
