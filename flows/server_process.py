"""The process of a Prefect server of our own: `python -m dssp_flows.server_process PORT`."""

import gc
import os
import sys
import threading
import time
import traceback
from pathlib import Path

from .password import DATABASE
from .server import HOST, TEMPORARY, lock_of


def _create_tables() -> None:
    """A database that will be thrown away needs no history of migrations, which take most of a server's start."""
    from prefect.server.database.orm_models import Base
    from sqlalchemy import URL, create_engine
    from sqlalchemy.schema import CreateIndex, CreateTable

    engine = create_engine(URL.create("sqlite", database=str(Path(os.environ["PREFECT_HOME"]) / DATABASE)))
    with engine.begin() as connection:
        for table in Base.metadata.tables.values():
            connection.execute(CreateTable(table))
            for index in table.indexes:
                connection.execute(CreateIndex(index, if_not_exists=True))  # some are declared twice
    engine.dispose()


def _take_standard_input() -> int:
    """On Windows, loading a library hangs while another thread waits on standard input, so that waits on a copy."""
    copy = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return copy


def _serve(port: int) -> None:
    import uvicorn

    gc.set_threshold(100_000)
    config = uvicorn.Config(
        "prefect.server.api.server:create_app",
        HOST,
        port,
        factory=True,
        log_level="warning",
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)

    parent = _take_standard_input()

    def end_with_parent() -> None:
        os.read(parent, 1)
        server.should_exit = True
        time.sleep(8 if server.started else 0)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if TEMPORARY.items() <= os.environ.items():
        _create_tables()
    with lock_of(Path(os.environ["PREFECT_HOME"])):
        try:
            server.run()
        except BaseException:
            traceback.print_exc()
    os._exit(0)  # without waiting for Prefect's threads


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
