"""The commands that look after a store."""

from pathlib import Path
from typing import Annotated

import typer

from dssp.base.errors import DsspError
from dssp.base.formatting import counted
from dssp.base.settings import store_folder

from . import terminal
from .options import SOLVING, RunOption, SiteOption, StoreOption, as_arguments
from .reading import choose_run, open_store

Out = Annotated[Path, typer.Option(help="The folder to write to.")]


def publish(store: StoreOption = None) -> None:
    """Write plans.duckdb again, after a run could not replace it."""
    from dssp.store.history import History
    from dssp.store.store import Store

    with terminal.reporting_errors():
        kept = History(Store(store_folder(store))).store
        kept.publish()
    terminal.say(f"Published {kept.published}.")


def inputs(out: Out, store: StoreOption = None, run: RunOption = None, site: SiteOption = None) -> None:
    """Write out the files that a run read, byte for byte."""
    with terminal.reporting_errors():
        kept = open_store(store)
        found = choose_run(kept, run, site)
        if not (sources := kept.sources(found)):
            raise DsspError(f"Run {found.run_id} ended before it read any file.")
        terminal.require_empty(out)
        for source in sources:
            terminal.write(out / Path(source.name).name, source.as_file())
    if found.kind != "plan":
        terminal.say(f"These are the files as they were read, without what the {found.kind} changed.")
        return
    flags = as_arguments({name: found.flags.get(name) for name in SOLVING if name not in ("store", "network")})
    if found.flags.get("network"):
        flags.append("--network")
    terminal.say(
        f"To plan them again: {terminal.as_typed(['dssp', 'run', str(out), '--store', 'replay-store', *flags])}"
    )


def parquet(out: Out, store: StoreOption = None) -> None:
    """Write every published table and view as a Parquet file."""
    with terminal.reporting_errors():
        terminal.require_folder(out)
        open_store(store).write_parquet(out)
    terminal.say(f"Wrote {out}.")


def prune(
    keep: Annotated[int, typer.Option(min=1, help="For each site, keep this many good plans, and all runs since.")],
    yes: Annotated[bool, typer.Option("--yes", help="Delete them. Without this, they are only counted.")] = False,
    weekly: Annotated[bool, typer.Option("--weekly", help="Also keep the last plan of every week.")] = False,
    store: StoreOption = None,
    site: SiteOption = None,
) -> None:
    """Delete old runs, and the inputs and reports that only they used. Those that orders were placed from stay."""
    with terminal.reporting_errors():
        kept = open_store(store)
        old = kept.older_than_last(keep, site, weekly)
        if yes and old:
            kept.store.remove(old)
            kept.store.publish()
    terminal.say(
        f"Deleted {counted(len(old), 'run')}."
        if yes
        else f"Would delete {counted(len(old), 'run')}. Add --yes to do so."
    )
