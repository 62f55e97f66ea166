"""The rows that the settings choose: under `[keep]`, under `[returns]`, and by their site."""

from dataclasses import replace

import polars as pl

from dssp.base.errors import rejection
from dssp.base.findings import Findings, Setting
from dssp.base.formatting import counted, quoted
from dssp.base.names import did_you_mean, fold_code, fold_name
from dssp.base.settings import DEFAULT_SITE, Settings
from dssp.ingest.mapping import words
from dssp.ingest.mapping.layout import RETURNED, Layout, cell, is_among
from dssp.sources.cell_text import EXACT
from dssp.sources.source import SETTINGS_FILE

NOT = "!"  # before each value under `[keep]`: all rows count but these
ANY_ENDING = "*"  # behind a value: it stands for all that start so


def chosen_rows(layout: Layout, settings: Settings, findings: Findings) -> Layout:
    for heading, values in settings.keep.get(layout.table.name, {}).items():
        layout = _kept(layout, heading, list(map(str, values)), findings)
    for heading, values in settings.returns.items() if layout.table.name == "history" else ():
        index = _column_named(layout, heading, "returns")
        named = [text for text in _texts(layout, index) if _is_named(text, list(map(str, values)))]
        layout = replace(as_returned(layout, index, named), answered=layout.answered | {index})
    return _of_site(layout, settings, findings) if "site" in layout.known and not settings.network else layout


def as_returned(layout: Layout, index: int, texts: list[str]) -> Layout:
    return replace(layout, body=layout.body.with_columns(pl.col(RETURNED) | is_among(index, texts)))


def note_finished_orders(layout: Layout, rows: pl.Expr, cancelled: pl.Expr, findings: Findings) -> None:
    """The order book must know that these have ended, and are not just missing from the export."""
    if layout.table.name == "open_orders" and {"order", "product"} <= set(layout.known):
        key = [cell(layout.known[name]).str.strip_prefix(EXACT) for name in ("order", "product")]
        findings.finished_orders += layout.body.filter(rows).select(key).drop_nulls().rows()
        findings.cancelled_orders += layout.body.filter(cancelled).select(key).drop_nulls().rows()


def _texts(layout: Layout, index: int) -> list[str]:
    return [*layout.distinct(index), *[""] * layout.body[str(index)].has_nulls()]


def _is_named(text: str, values: list[str]) -> bool:
    folded = fold_code(text)
    return any(
        folded == value or (value.endswith(ANY_ENDING) and value != ANY_ENDING and folded.startswith(value[:-1]))
        for value in map(fold_code, values)
    )


def _column_named(layout: Layout, heading: str, section: str) -> int:
    folded = [fold_name(text) for text in layout.header]
    index = folded.index(fold_name(heading)) if fold_name(heading) in folded else layout.known.get(heading)
    if index is None:
        fix = f"{did_you_mean(heading, layout.header)}Correct it under [{section}] in {SETTINGS_FILE}."
        raise rejection(layout.file, f"has no column '{heading}' to choose rows by", fix, layout.line)
    return index


def _kept(layout: Layout, heading: str, values: list[str], findings: Findings) -> Layout:
    section = f"keep.{layout.table.name}"
    index = _column_named(layout, heading, section)
    all_but = bool(values) and all(text.startswith(NOT) for text in values)
    named = [text.removeprefix(NOT) for text in values] if all_but else values
    others = [text for text in _texts(layout, index) if _is_named(text, named) == all_but]
    cancelled = is_among(index, (text for text in others if text in words.values("cancelled")))
    note_finished_orders(layout, is_among(index, filter(words.is_over, others)), cancelled, findings)
    kept = layout.without(is_among(index, others))
    if others:
        shown = quoted(text.removeprefix(EXACT) for text in others)
        message = f"{counted(layout.body.height - kept.body.height, 'row')} left out, as {heading} is {shown}."
        if not all_but and _may_count_after_all(kept, index, others):
            findings.suspect(layout.file, f"{message} If such rows count, add the value under [{section}].")
        else:
            findings.note(layout.file, message)
    # What is not named may yet be a value that is known not to count, so that column is still looked at.
    unmapped = [each for each in layout.unmapped if each != index or all_but]
    return replace(kept, unmapped=unmapped, answered=layout.answered | {index})


def _may_count_after_all(kept: Layout, index: int, others: list[str]) -> bool:
    """A status that appears for the first time may well be a live one, such as "Partly received"."""
    if all(map(words.is_not_open, others)):
        return False
    is_status = any(map(words.is_not_open, others)) or kept.header[index] in words.headings("status")
    is_strange = not all(words.is_not_open(text) or words.flag_of(text) is not None for text in others)
    return not kept.body.height or (kept.table.name == "open_orders" and is_status and is_strange)


def _of_site(layout: Layout, settings: Settings, findings: Findings) -> Layout:
    index = layout.known["site"]
    names = {text: text.strip().removeprefix(EXACT) for text in layout.distinct(index)}
    sites = list(dict.fromkeys(names.values()))
    others = [site for site in sites if fold_code(site) != fold_code(settings.site)]
    unnamed = others == sites and settings.site == DEFAULT_SITE
    if unnamed and len(sites) == 1 and findings.is_only_site(fold_code(sites[0])):
        return layout
    no_demand_left = layout.table.name == "demand" and not layout.body[str(index)].has_nulls()
    if sites and others == sites and (unnamed or no_demand_left):
        cause = f"has rows for the sites {quoted(sites)}, and none for '{settings.site}'"
        fix = f"Choose one with --site, or add {Setting(('site',), sites[0])}. To plan them together, use --network."
        raise rejection(layout.file, cause, fix, layout.line)
    kept = layout.without(is_among(index, (text for text, site in names.items() if site in others)))
    if others:
        rows = counted(layout.body.height - kept.body.height, "row")
        tell = findings.suspect if others == sites else findings.note
        tell(layout.file, f"{rows} of {quoted(others)} left out, as the site is '{settings.site}'.")
    return kept
