"""The published tables about the suppliers: their names, their scorecard, and what their receipts have taught."""

from dssp.results.relations import (
    AT_SITE,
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

NAME = maybe("name", TEXT, "The supplier's name, if the input gives one.")

SUPPLIERS = Relation(
    "plan_suppliers",
    "One row for each run and supplier. With several sites there is one for each site, and for each lane.",
    (RUN_ID, SUPPLIER, NAME, AT_SITE, maybe("from_site", TEXT, "For a lane, the site that sends.")),
    ("run_id", "supplier", "at_site"),
)
SCORECARD = Relation(
    "plan_scorecard",
    "One row for each run and supplier with receipts in the year before it.",
    (
        RUN_ID,
        SUPPLIER,
        NAME,
        Field("deliveries", WHOLE, "Its deliveries. Lines that were ordered together and came together are one."),
        share("on_time", "The share of units that came by their due date, or else within the stated lead time.", True),
        share("in_full", "The share of order lines whose first delivery brought everything.", True),
        share("rejected", "The share of units that were rejected or returned.", True),
        amount("stated_lead_days", "The mean stated lead time of the units that came, without handling_days.", True),
        amount("real_lead_days", "Their mean days from order to receipt.", True),
        amount("spread_days", "The standard deviation of the delay.", True),
        amount("yearly_spend", "A year's receipts at today's list prices.", True),
        amount("reject_cost", "For a year: the price of the rejects, and their defect_penalty.", True),
        amount("delay_cost", "For a year: the holding, shortages and late_penalty that its delays cause.", True),
        amount("unreliability_cost", "reject_cost + delay_cost.", True),
        AT_SITE,
    ),
    ("run_id", "supplier", "at_site"),
)
LEARNT_TERMS = Relation(
    "plan_learnt_terms",
    "One row for each offer of a run that has receipts or pinned terms, in the first period in which it holds.",
    (
        RUN_ID,
        SUPPLIER,
        PRODUCT,
        OFFER,
        Field("deliveries", WHOLE, "Of this product from this supplier. The supplier's others count too."),
        Field("stated_lead_time", WHOLE, "In weeks, as the input states it."),
        Field("lead_time", WHOLE, "The weeks that the run planned with."),
        share("stated_late_rate", "As the input states it."),
        share("late_rate", "The share that the run expects after lead_time, up to six weeks later."),
        share("stated_defect_rate", "As the input states it."),
        share("defect_rate", "The share that the run expects to be rejected."),
        maybe("pinned", TEXT, "The figures that pinned_terms fixes, separated by commas."),
        AT_SITE,
    ),
    ("run_id", "supplier", "product", "offer", "at_site"),
)
