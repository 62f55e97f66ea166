from dssp.network.problem import Solution
from dssp.pipeline.checked_plan import plan_of
from dssp.pipeline.new_run import new_run
from dssp.report import summary
from tests.support import plan, read

DATED = {"as_of": "2027-01-04"}
LATE = "supplier,product,unit_price,lead_time,order_multiple\nS1,01390,10,1,{}"


def shortfall(pack):
    result = plan(
        DATED,
        products="product,description,unit\n01390,Hex bolt,kg",
        offers=LATE.format(pack),
        demand="product,period,value\n01390,1,3.27\n01390,2,1",
    )
    return result.exceptions.filter(kind="shortfall").select("message", "quantity").row(0)


def test_a_message_has_the_name_the_date_and_whole_units_and_the_table_the_exact_figure():
    assert shortfall(pack=1) == ("Hex bolt (01390) is 4 kg short in the week of 4 Jan: inside the lead time.", 3.27)


def test_what_is_ordered_in_fractions_keeps_them():
    assert "is 3.27 kg short" in shortfall(pack=0.5)[0]


def test_a_search_that_was_cut_short_is_warned_of_and_not_taken_for_a_reason():
    given = read({"formulation": "hedged"}, products="product,holding_cost,shortage_cost\nP1,1,50")
    orders_nothing = Solution(given.problem.firm_orders, bound=400, seconds=0)
    result = plan_of(new_run(given.tables.settings), given.problem, orders_nothing, (), given.catalog)
    told = result.exceptions.select("kind", "cause").rows()
    assert told[:2] == [("unfinished_search", None), ("runs_short", "search")]
    assert f"a gap of {result.gap:.0%}" in summary.warnings(result).rows[0][0]
