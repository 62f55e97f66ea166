"""What a run was planned from, as tables. Later commands read these, and never parse the run's files again.

The parts are stored under the names of their dataclass fields. A field that is added later needs a default, and a
change of name or meaning needs the next `VERSION`.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from datetime import date
from types import UnionType
from typing import Any, get_args, get_type_hints

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dssp.base.arrays import Floats
from dssp.base.settings import Settings
from dssp.ingest.catalog import Catalog
from dssp.ingest.planning_input import PlanningInput
from dssp.network.problem import Problem
from dssp.results.record import Run
from dssp.store.database import Connection, fetch, insert

VERSION = 1
TABLES = ("problems", "problem_arrays", "problem_beliefs", "problem_frames")
_BELIEF_COLUMNS = ("product", "period", "alpha_from", "alpha_to", "value_from", "value_to")


def add_problem(db: Connection, run_id: str, given: PlanningInput) -> None:
    """The catalog goes without its forecast, which has published tables of its own."""
    writer = _Writer(db, run_id)
    outline = {
        "problem": writer.outline(given.problem),
        "catalog": writer.outline(replace(given.catalog, drafted=None)),
        "total_capacity": writer.outline(given.total_capacity),
    }
    writer.finish()
    db.execute("INSERT INTO problems VALUES (?, ?, ?)", [run_id, VERSION, json.dumps(outline)])


def problem_of(db: Connection, run: Run) -> PlanningInput | None:
    """None for a run from before the store kept them."""
    found = db.execute(
        "SELECT outline FROM problems WHERE run_id = ? AND version = ?", [run.run_id, VERSION]
    ).fetchall()
    if not found:
        return None
    outline = json.loads(found[0][0])
    reader = _Reader(db, run.run_id)
    return PlanningInput(
        settings=Settings.model_validate(run.flags),
        problem=reader.value(outline["problem"], Problem),
        catalog=reader.value(outline["catalog"], Catalog),
        total_capacity=reader.value(outline["total_capacity"], Floats),
    )


class _Writer:
    def __init__(self, db: Connection, run_id: str) -> None:
        self._db = db
        self._run_id = run_id
        self._arrays: list[pl.DataFrame] = []
        self._parts = 0

    def outline(self, value: Any) -> Any:
        """Its form in JSON, where an array or a frame is the number of a part."""
        if is_dataclass(value):
            return {"fields": {field.name: self.outline(getattr(value, field.name)) for field in fields(value)}}
        if isinstance(value, Mapping):
            return {"mapping": {name: self.outline(each) for name, each in value.items()}}
        if isinstance(value, tuple):
            return [self.outline(each) for each in value]
        if isinstance(value, date):
            return {"date": value.isoformat()}
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, pl.DataFrame):
            return self._frame(value)
        return value

    def finish(self) -> None:
        insert(self._db, "problem_arrays", pl.concat(self._arrays).with_columns(run_id=pl.lit(self._run_id)))

    def _array(self, array: NDArray[Any]) -> dict[str, object]:
        """Most terms are the same from week to week, so only the changes are rows."""
        self._parts += 1
        values = array.astype(np.float64).ravel()
        bits = values.view(np.int64)  # so that NaN equals NaN
        changes = np.flatnonzero(np.diff(bits, prepend=~bits[:1]))
        self._arrays.append(
            pl.DataFrame({"position": changes, "value": values[changes]}).with_columns(part=self._parts)
        )
        return {"array": self._parts, "type": array.dtype.name, "shape": array.shape}

    def _frame(self, rows: pl.DataFrame) -> dict[str, object]:
        self._parts += 1
        if set(rows.columns) == set(_BELIEF_COLUMNS):
            numbered = rows.with_row_index("position").with_columns(run_id=pl.lit(self._run_id), part=self._parts)
            insert(self._db, "problem_beliefs", numbered)
            return {"beliefs": self._parts, "columns": rows.columns}
        data = io.BytesIO()
        rows.write_parquet(data)
        self._db.execute("INSERT INTO problem_frames VALUES (?, ?, ?)", [self._run_id, self._parts, data.getvalue()])
        return {"frame": self._parts}


class _Reader:
    def __init__(self, db: Connection, run_id: str) -> None:
        self._db = db
        self._run_id = run_id
        self._arrays = fetch(db, "SELECT * EXCLUDE run_id FROM problem_arrays WHERE run_id = ? ORDER BY ALL", run_id)
        self._frames = dict(db.execute("SELECT part, data FROM problem_frames WHERE run_id = ?", [run_id]).fetchall())

    def value(self, outline: Any, declared: Any) -> Any:
        """`declared` is the type of the field that it fills."""
        match outline:
            case {"fields": parts}:
                return self._dataclass(parts, declared)
            case {"mapping": parts}:
                return {name: self.value(each, get_args(declared)[1]) for name, each in parts.items()}
            case list():
                return tuple(self.value(each, get_args(declared)[0]) for each in outline)
            case {"date": text}:
                return date.fromisoformat(text)
            case {"array": part, "type": dtype, "shape": shape}:
                rows = self._arrays.filter(part=part)
                lengths = np.diff(rows["position"].to_numpy(), append=int(np.prod(shape)))
                return np.repeat(rows["value"].to_numpy(), lengths).astype(dtype).reshape(shape)
            case {"beliefs": part, "columns": columns}:
                select = "SELECT * FROM problem_beliefs WHERE run_id = ? AND part = ? ORDER BY position"
                return fetch(self._db, select, self._run_id, part).select(columns)
            case {"frame": part}:
                return pl.read_parquet(io.BytesIO(self._frames[part]))
        return outline

    def _dataclass(self, parts: dict[str, Any], declared: Any) -> Any:
        options = get_args(declared) if isinstance(declared, UnionType) else (declared,)
        kind: Any = next(filter(is_dataclass, options))
        types = get_type_hints(kind)
        return kind(**{name: self.value(each, types[name]) for name, each in parts.items() if name in types})
