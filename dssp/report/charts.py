"""Charts as Vega-Lite specifications. The page draws them live; the Prefect UI gets them as `pictures`."""

import json
from collections import Counter
from collections.abc import Callable
from typing import Any

import polars as pl

from dssp.base.labels import Labels
from dssp.report import summary
from dssp.report.studies import POLICIES, Comparison
from dssp.report.text import one_line
from dssp.results.line_figures import labels_of
from dssp.results.record import Plan, Run
from dssp.results.study_tables import BACKTEST_FRONTIER, BACKTEST_WEEKS

Spec = dict[str, Any]
BLUE = "#1f5f99"
PALE_BLUE = "#bcd5ea"
ORANGE = "#c8641e"
GREEN = "#3d8b5f"
GREY = "#8a939c"
DARK_GREY = "#444c54"
TRENDS = {"total_cost": "~s", "expected_fill_rate": ".1~%", "truck_utilisation": ".0%", "average_stock": "~s"}
_MOST_BARS = 15
_LONGEST_SOURCE = 14  # characters
_MEMBERS = "^(__.*__|constructor|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|to(Locale)?String|valueOf)$"
_STYLE = {
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "view": {"stroke": None},
    "axis": {"labelFontSize": 11, "titleFontWeight": "normal", "gridColor": "#e8ebee", "labelLimit": 150},
    "legend": {"orient": "top", "labelLimit": 130, "titleFontWeight": "normal"},
    "title": {"anchor": "start", "fontSize": 13},
    "mark": {"color": BLUE, "tooltip": True},
}


def cost_components(plan: Plan) -> Spec:
    return _bars(summary.avoidable_costs(plan), "component", "amount", ",.0f") | {"title": "What a plan can change"}


def supplier_mix(plan: Plan) -> Spec:
    """Over all sites. Transfers are no purchases."""
    codes = plan.run.site_codes
    lanes = [route for route in plan.shipments["supplier"].unique() if codes.from_site(route)]
    bought = plan.shipments.filter(~pl.col("supplier").is_in(lanes))
    named = _named(bought, labels_of(plan).source, lambda route: codes.route(route)[0])
    spend = named.group_by("supplier").agg(share=pl.col("value").sum() / (bought["value"].sum() or 1))
    mix = spend.sort("share", "supplier", descending=[True, False])
    if mix.height > _MOST_BARS + 1:
        others = mix.slice(_MOST_BARS).select(supplier=pl.format("{} others", pl.len()), share=pl.col("share").sum())
        mix = pl.concat([mix.head(_MOST_BARS), others])
    return _bars(mix, "supplier", "share", ".1%")


def trucks(plan: Plan) -> Spec:
    periods = plan.run.periods or 1
    labels = labels_of(plan)
    named = _named(plan.shipments, lambda route: _short_name(route, labels), str)
    rows = named.select("period", "supplier", "trucks", fill=pl.col("utilisation").round(3))
    scale = {"domain": [0, 1], "range": ["#f6e3c8", "#7fb0d6", BLUE], "interpolate": "rgb"}
    fill = {"field": "fill", "type": "quantitative", "scale": scale, "legend": {"format": ".0%", "gradientLength": 140}}
    no_limit = {"condition": {"test": "datum.fill === null", "value": "#e8ebee"}}
    number = {
        "text": {"field": "trucks"},
        "color": {"condition": {"test": "datum.fill > 0.75", "value": "white"}, "value": "black"},
    }
    size = {"expr": f"min(11, 1.1 * width / {periods})"}
    layers = [
        {"mark": {"type": "rect", "stroke": "white", "invalid": "show"}, "encoding": {"color": fill | no_limit}},
        {"mark": {"type": "text", "fontSize": size}, "encoding": number},
    ]
    axes = {
        "x": _weeks(plan.run) | {"scale": {"domain": list(range(1, periods + 1))}},
        "y": _names("supplier", sort="ascending"),
    }
    return _chart(rows, {"step": 20}, layer=layers, encoding=axes)


def _short_name(route: str, labels: Labels) -> str:
    """An axis cuts a long label at its end, where the site stands."""
    _, site = labels.site_codes.route(route)
    name = labels.source(route)
    if site is None:
        return name
    return f"{name[:_LONGEST_SOURCE]}… → {site}" if len(name) > _LONGEST_SOURCE + 1 else f"{name} → {site}"


def _named(rows: pl.DataFrame, name_of: Callable[[str], str], code_of: Callable[[str], str]) -> pl.DataFrame:
    """With names for the suppliers. Two of one name keep their codes, or they would share a bar."""
    routes = rows["supplier"].unique().to_list()
    uses = Counter(name for name, _ in {(name_of(route), code_of(route)) for route in routes})
    names = {
        route: name_of(route) if uses[name_of(route)] == 1 else f"{name_of(route)} ({code_of(route)})"
        for route in routes
    }
    return rows.with_columns(pl.col("supplier").replace(names))


def product_stock(run: Run) -> Spec:
    """The page fills this and the next with the rows of the product that is chosen."""
    band = _band("net_at_low_demand", "net_at_high_demand", "between low and high demand")
    zero = {"mark": {"type": "rule", "color": "black"}, "encoding": {"y": {"datum": 0}, "x": None}}
    lines = [_line("net", "at expected demand"), _line("safety_stock", "safety stock", strokeDash=[4, 3], point=False)]
    return _product_chart(
        run, "Stock less backlog, if the plan is left as it is", [band, zero, *lines], [PALE_BLUE, BLUE, ORANGE]
    )


def product_demand(run: Run, with_sales: bool) -> Spec:
    arrivals = {
        "mark": {"type": "bar", "width": {"band": 0.35}},
        "encoding": {"y": _units("arrivals"), "color": {"datum": "arrivals"}},
    }
    layers = [_band("low", "high", "forecast range"), arrivals, _line("expected", "expected demand")]
    colours = [PALE_BLUE, ORANGE, BLUE]
    if with_sales:
        layers.append(_line("sold", "sold", point=False, strokeWidth=1.2))
        colours.append(DARK_GREY)
    if run.site_codes:
        layers.append(_line("sent", "sent to other sites", point=False, strokeDash=[4, 3]))
        colours.append(GREEN)
    return _product_chart(run, "Sales, demand and arrivals" if with_sales else "Demand and arrivals", layers, colours)


def trend(history: pl.DataFrame, kpi: str) -> Spec:
    """The last plan of each week."""
    rows = history.filter(kpi=kpi).select(pl.col("as_of").cast(pl.String), "value")
    x = {
        "field": "as_of",
        "type": "ordinal",
        "title": None,
        "axis": {"labelAngle": 0, "labelOverlap": "greedy", "labelSeparation": 8},
    }
    y = {
        "field": "value",
        "type": "quantitative",
        "title": None,
        "scale": {"zero": False},
        "axis": {"format": TRENDS[kpi], "tickCount": 4},
    }
    return _chart(
        rows, 110, title=kpi.replace("_", " "), mark={"type": "line", "point": True}, encoding={"x": x, "y": y}
    )


def scenario_costs(comparison: Comparison) -> Spec:
    proof = pl.when("proven").then(pl.lit("proven")).otherwise(pl.lit("not proven"))
    remark = (
        pl.when(pl.col("shortfall") > pl.col("shortfall").first() + 0.005)
        .then(pl.lit("more shortfall"))
        .otherwise(proof)
    )
    rows = comparison.scenarios.with_columns(remark=remark).filter(pl.col("proven").is_not_null())
    scale = {"domain": ["proven", "not proven", "more shortfall"], "range": [BLUE, GREY, ORANGE]}
    x = {"field": "cost_change", "type": "quantitative", "title": "cost against the base", "axis": {"format": "~s"}}
    encoding = {"x": x, "y": _names("scenario"), "color": {"field": "remark", "title": None, "scale": scale}}
    return _chart(rows.select("scenario", "cost_change", "remark"), {"step": 22}, mark="bar", encoding=encoding)


def scenario_mix(comparison: Comparison) -> Spec:
    largest = comparison.mix["supplier"].unique(maintain_order=True).head(9).implode()
    named = pl.when(pl.col("supplier").is_in(largest)).then("supplier").otherwise(pl.lit("others"))
    rows = comparison.mix.group_by("scenario", supplier=named).agg(pl.col("share").sum()).sort("scenario", "supplier")
    x = {
        "field": "share",
        "type": "quantitative",
        "title": "share of purchases",
        "axis": {"format": ".0%"},
        "scale": {"domain": [0, 1]},
    }
    color = {"field": "supplier", "title": None, "legend": {"columns": 2, "labelLimit": 100}}
    y = _names("scenario", sort=comparison.scenarios.select(_drawable(pl.col("scenario")))["scenario"].to_list())
    return _chart(rows, {"step": 22}, mark="bar", encoding={"x": x, "y": y, "color": color})


def backtest_weeks(backtest: Plan, column: str, title: str) -> Spec:
    rows = backtest.table(BACKTEST_WEEKS).with_columns(cost=pl.col("cost").cum_sum().over("policy", order_by="period"))
    rows, color = _by_policy(rows)
    encoding = {"x": _weeks(backtest.run), "y": _units(column) | {"title": None}, "color": color}
    return _chart(
        rows.select("period", "policy", column),
        170,
        title=title,
        mark={"type": "line", "point": True},
        encoding=encoding,
    )


def frontier(backtest: Plan) -> Spec:
    """Each policy's line runs through those of its settings that no other beats on both counts."""
    points, color = _by_policy(backtest.table(BACKTEST_FRONTIER).sort("fill_rate", "cost", descending=[True, False]))
    points = points.with_columns(best=pl.col("cost") <= pl.col("cost").cum_min().over("policy")).filter(
        pl.col("best") | pl.col("chosen")
    )
    x = {
        "field": "fill_rate",
        "type": "quantitative",
        "title": "fill rate",
        "scale": {"zero": False, "padding": 12},
        "axis": {"format": ".1~%", "tickCount": 6},
    }
    y = {
        "field": "cost",
        "type": "quantitative",
        "title": "avoidable cost without shortages",
        "scale": {"zero": False, "padding": 12},
        "axis": {"format": "~s"},
    }
    marks = {
        "mark": {"type": "point", "filled": True, "opacity": 1},
        "encoding": {
            "size": {"condition": {"test": "datum.chosen", "value": 170}, "value": 35},
            "tooltip": [{"field": name} for name in ("policy", "setting")],
        },
    }
    layers = [{"mark": "line", "transform": [{"filter": "datum.best"}]}, marks]
    return _chart(
        points.drop("run_id"),
        280,
        title="Cost against fill rate",
        layer=layers,
        encoding={"x": x, "y": y, "color": color},
    )


def _by_policy(rows: pl.DataFrame) -> tuple[pl.DataFrame, Spec]:
    colours = {
        name: colour
        for (policy, name), colour in zip(POLICIES.items(), (BLUE, ORANGE, GREEN, GREY), strict=True)
        if policy in rows["policy"]
    }
    color = {
        "field": "policy",
        "title": None,
        "scale": {"domain": list(colours), "range": list(colours.values())},
        "legend": {"columns": 2},
    }
    return rows.with_columns(pl.col("policy").replace(POLICIES)), color


def _weeks(run: Run) -> Spec:
    """Periods, each labelled with its Monday."""
    first = run.week(1)
    monday = f"utcFormat(utc({first.year}, {first.month - 1}, {first.day} + 7 * (datum.value - 1)), '%-d %b')"
    axis = {
        "labelAngle": 0,
        "labelOverlap": "parity",
        "labelSeparation": 6,
        "labelExpr": monday,
        "ticks": False,
        "labelPadding": 5,
    }
    return {"field": "period", "type": "ordinal", "title": None, "axis": axis}


def _chart(rows: pl.DataFrame, height: object, **spec: object) -> Spec:
    data = {"values": json.loads(rows.with_columns(_drawable(pl.col(pl.String))).write_json())}
    return {
        "data": data,
        "width": "container",
        "height": height,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": _STYLE,
        **spec,
    }


def _drawable(names: pl.Expr) -> pl.Expr:
    """Control characters are spelt out, since SVG has no place for them.

    Vega keeps names in plain objects, where `constructor` and its like are taken, so those get an invisible mark.
    """
    return names.map_elements(one_line, return_dtype=pl.String).str.replace(_MEMBERS, "${0}\u200b")


def _bars(rows: pl.DataFrame, name: str, value: str, label: str) -> Spec:
    with_label = {"expr": f"{rows[value].cast(pl.Float64).to_numpy().max(initial=1e-9)} * (1 + 80 / max(width, 160))"}
    x = {"field": value, "type": "quantitative", "axis": None, "scale": {"domainMax": with_label, "nice": False}}
    text = {
        "mark": {"type": "text", "align": "left", "dx": 4, "color": "black"},
        "encoding": {"text": {"field": value, "format": label}},
    }
    return _chart(rows, {"step": 24}, layer=[{"mark": "bar"}, text], encoding={"x": x, "y": _names(name)})


def _names(field: str, sort: object = None) -> Spec:
    return {
        "field": field,
        "type": "nominal",
        "title": None,
        "sort": sort,
        "axis": {"ticks": False, "domain": False, "labelPadding": 6},
    }


def _units(field: str) -> Spec:
    return {"field": field, "type": "quantitative", "title": "units", "axis": {"format": "~s"}}


def _band(one: str, other: str, label: str) -> Spec:
    return {
        "mark": {"type": "area", "opacity": 0.8},
        "encoding": {"y": _units(one), "y2": {"field": other}, "color": {"datum": label}},
    }


def _line(field: str, label: str, **mark: object) -> Spec:
    return {
        "mark": {"type": "line", "point": True, **mark},
        "encoding": {"y": _units(field), "color": {"datum": label}},
    }


def _product_chart(run: Run, title: str, layers: list[Spec], colours: list[str]) -> Spec:
    style = _STYLE | {"range": {"category": colours}, "legend": {"orient": "bottom", "columns": 2, "labelLimit": 180}}
    return _chart(pl.DataFrame(), 200, title=title, layer=layers, encoding={"x": _weeks(run)}) | {"config": style}
