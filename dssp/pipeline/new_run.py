"""The record of a run that is about to start."""

import hashlib
import secrets
from functools import cache
from importlib.metadata import version
from pathlib import Path

from dssp.base.formatting import storable
from dssp.base.settings import SECRET_SETTINGS, Settings
from dssp.results.record import Run, now
from dssp.solve import solver_version


def new_run(settings: Settings, folder: Path | None = None) -> Run:
    started_at = now()
    return Run(
        run_id=f"{started_at:%Y%m%d-%H%M%S}-{secrets.token_hex(3)}",
        started_at=started_at,
        site=settings.site,
        as_of=settings.as_of,
        settings=settings.model_dump_json(
            exclude={"store", "direct", "as_json", "cron", "timezone", "still_seconds", *SECRET_SETTINGS}
        ),
        code_version=_code_version(),
        solver_version=solver_version(),
        folder=storable(str(folder.resolve())) if folder else None,
    )


@cache
def _code_version() -> str:
    """The version number alone does not tell two commits apart."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return f"{version('dssp')}+{hashlib.sha256(source).hexdigest()[:10]}"
