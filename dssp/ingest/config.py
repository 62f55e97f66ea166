"""Reading TOML files into Pydantic models, with faults that name the line and the key."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ValidationError

from dssp.base.errors import DsspError, Fault, InputError, rejection
from dssp.base.findings import Findings
from dssp.base.names import did_you_mean
from dssp.base.secrets import KeyPath, is_secret, lines_of, may_hold_a_secret
from dssp.base.settings import SECRET_SETTINGS, SETTING_NAMES, Settings
from dssp.ingest.columns import ACTUALS, IGNORE, TABLES, scales_of
from dssp.sources.files.encodings import decode
from dssp.sources.source import SETTINGS_FILE, Source, is_named, read_file

OPTIONS = "options"  # stands for the file in faults about flags and arguments
_EVERY_COLUMN = {IGNORE, *(name for table in TABLES.values() for name in table.names)}
_PATH_SETTINGS = ("store", "exports", "history", "promotions", "receipts", "files", "database")
_PATH_ADVICE = "Put a path with backslashes in single quotes, as in 'C:\\exports', or write it with forward slashes."
Model = TypeVar("Model", bound=BaseModel)


class Toml:
    def __init__(self, source: Source) -> None:
        self.file = source.name
        self.text = decode(source, None, Findings())
        try:
            self.values = tomllib.loads(re.sub(r"\r\n?", "\n", self.text))
        except (ValueError, RecursionError) as error:
            raise rejection(self.file, f"is not valid TOML: {error}", self._advice_on(error)) from None

    def _advice_on(self, error: Exception) -> str:
        """tomllib names the line only in its message. Text that ends in a backslash may run on to the file's end."""
        lines = re.split(r"\r\n?|\n", self.text.rstrip())
        place = re.search(r"at line (\d+)", str(error))
        line = lines[min(int(place[1]), len(lines)) - 1] if place else lines[-1]
        return (
            _PATH_ADVICE if "\\" in line else 'Write each setting as name = value, with text in quotes: site = "north".'
        )

    def fault(self, path: Sequence[object], cause: str, fix: str, value: object = None) -> Fault:
        """A fault at a key, on the line where the path to it is last seen."""
        position = None
        for key in (key for key in path if isinstance(key, str)):
            pattern = re.compile(rf"(?<![\w-]){re.escape(key).replace('_', '[-_]')}[\"']?\s*[=\].]")
            position = found.start() if (found := pattern.search(self.text, position or 0)) else position
        line = None if position is None else self.text.count("\n", 0, position) + 1
        name = ".".join(key for key in path if isinstance(key, str))
        is_shown = value is not None and not may_hold_a_secret(f"{name} {value}") and path[0] not in SECRET_SETTINGS
        return Fault(self.file, f"{name} = {value!r} {cause}" if is_shown else f"{name} {cause}", fix, line)

    def read(self, model: type[Model], values: object, at: Sequence[str] = (), known: Sequence[str] = ()) -> Model:
        try:
            return model.model_validate(values)
        except ValidationError as error:
            names = [*known, *(field.alias or name for name, field in model.model_fields.items())]
            raise InputError(self._explain(each, at, names) for each in error.errors()) from None

    def _explain(self, error: Mapping[str, Any], at: Sequence[str], names: list[str]) -> Fault:
        path = [*at, *error["loc"]]
        if error["type"] == "extra_forbidden":
            return self.fault(path, "is not a known key", f"{did_you_mean(path[-1], names)}Correct it or remove it.")
        value = None if error["type"] == "missing" else error["input"]
        return self.fault(path, "cannot be used", f"{error['msg'].removeprefix('Value error, ')}.", value)


def read_settings(sources: Sequence[Source], flags: Mapping[str, object]) -> Settings:
    """Flags that are given win over `settings.toml`, which wins over the defaults."""
    toml = Toml(next((source for source in sources if source.is_settings), Source(SETTINGS_FILE, b"")))
    if faults := _slipped_key_faults(toml) + _backslash_faults(toml):
        raise InputError(faults)
    from_file = toml.read(Settings, _keys(toml))
    if faults := _column_map_faults(from_file, toml):
        raise InputError(faults)
    given = {name: value for name, value in flags.items() if value is not None}
    options = Toml(Source(OPTIONS, b""))
    return _dated(options.read(Settings, from_file.model_dump(exclude_unset=True, by_alias=True) | given))


def peek_settings(folder: Path | None, flags: Mapping[str, object]) -> Settings:
    """The settings as far as they are sound: even a run that is to be rejected needs a store and a site."""
    values: dict[str, object] = {}
    with suppress(DsspError, OSError):
        for path in (path for path in folder.iterdir() if is_named(path.name, SETTINGS_FILE)) if folder else ():
            values = _without_spoilt_keys(Toml(read_file(path)))
    values |= {name: value for name, value in flags.items() if value is not None}
    try:
        return _dated(Settings.model_validate(values))
    except ValidationError as error:
        unsound = {each["loc"][0] for each in error.errors() if each["loc"]}
        return _dated(Settings.model_validate({name: value for name, value in values.items() if name not in unsound}))


def _dated(settings: Settings) -> Settings:
    """Without an `as_of`, the plan is for today in `timezone`: a server on UTC may still be in the week before."""
    if "as_of" in settings.model_fields_set or not settings.timezone:
        return settings
    try:
        today = datetime.now(ZoneInfo(settings.timezone)).date()
    except (ZoneInfoNotFoundError, ValueError, OSError):  # `dssp serve` refuses such a zone, and says how to write one
        return settings
    dated = settings.model_copy(update={"as_of": today})
    dated.model_fields_set.discard("as_of")  # it is still a default, which must not be handed on as a flag
    return dated


def _keys(toml: Toml) -> dict[str, object]:
    return {key.replace("-", "_"): value for key, value in toml.values.items()}


def _has_slipped(path: KeyPath, value: object) -> bool:
    """Whether a line that belongs at the top was added at the end of the file, and so stands in its last table."""
    if len(path) == 1 or path[0] not in SETTING_NAMES:
        return False
    if is_secret(path, value):
        return True
    key = path[-1].replace("-", "_")
    if key not in SETTING_NAMES:
        return False
    # A table or a heading may share a setting's name, as `history` and `site` do.
    if path[0] in ("files", "sql"):
        return key not in TABLES
    if path[0] == "columns":
        return not isinstance(value, str) or value.partition(" ")[0] not in _EVERY_COLUMN
    if path[0] in ("keep", "returns"):
        return not isinstance(value, list)
    return True


def _slipped_key_faults(toml: Toml) -> list[Fault]:
    fix = "Move the line to the top of the file, above the first [table]. A database's password belongs in `database`."
    return [
        toml.fault(path, f"stands under [{'.'.join(path[:-1])}], where it is no setting", fix)
        for path, value in lines_of(toml.values)
        if _has_slipped(path, value)
    ]


def _has_lost_a_backslash(path: KeyPath, value: object) -> bool:
    r"""The path "C:\temp\new" is valid TOML, for a name with a tab and a line break in it."""
    texts = value if isinstance(value, list) else [value]
    return path[0] in _PATH_SETTINGS and any(re.search(r"[\x00-\x1f]", str(text)) for text in texts)


def _backslash_faults(toml: Toml) -> list[Fault]:
    return [
        toml.fault(path, "has a backslash that TOML reads as a tab, a line break or the like", _PATH_ADVICE)
        for path, value in lines_of(toml.values)
        if _has_lost_a_backslash(path, value)
    ]


def _without_spoilt_keys(toml: Toml) -> dict[str, object]:
    for path, value in list(lines_of(toml.values)):
        if _has_slipped(path, value) or _has_lost_a_backslash(path, value):
            del reduce(getitem, path[:-1], toml.values)[path[-1]]
    return _keys(toml)


def _column_map_faults(settings: Settings, toml: Toml) -> list[Fault]:
    tables = TABLES | {ACTUALS.name: ACTUALS}
    faults = []
    for section, known in (
        ("columns", [*tables]),
        ("keep", [*tables]),
        ("files", [*TABLES, IGNORE]),
        ("sql", [*TABLES]),
        ("all_files", [*TABLES]),
    ):
        faults += [
            toml.fault([section, table], "is not an input", f"{did_you_mean(table, known)}Correct it.")
            for table in getattr(settings, section)
            if table not in known
        ]
    for table, names in ((table, names) for table, names in settings.columns.items() if table in tables):
        scaled = [f"{column.name} {scale}" for column in tables[table].columns for scale in scales_of(column)]
        for heading, name in names.items():
            if name not in (*tables[table].names, *scaled, IGNORE):
                fix = f'{did_you_mean(name, tables[table].names)}Write "your heading" = "dssp\'s column".'
                faults.append(toml.fault(["columns", table, heading], f"is not a column of {table}", fix, name))
    return faults
