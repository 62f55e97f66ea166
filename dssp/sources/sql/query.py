"""A query from the settings, and what every query must keep to."""

import re
from dataclasses import dataclass

from dssp.base.errors import InputError, rejection
from dssp.base.size_limits import MAX_TEXT_ROWS
from dssp.sources.source import SETTINGS_FILE

_QUOTED_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|--[^\n]*|/\*(?![!M]).*?\*/""", re.DOTALL)
_READS = re.compile(r"(?i)[\s(]*(select|with|from|values|pivot|unpivot)\b")
_WRITES_ITS_RESULT = re.compile(r"(?i)\binto\b")
_LONGEST_MESSAGE = 500


@dataclass(frozen=True)
class Query:
    table: str
    sql: str
    seconds: float  # its time limit

    @property
    def file(self) -> str:
        """The name under which its rows are kept with the run."""
        return file_of_query(self.table)

    def require_select(self) -> None:
        """A first guard, for a clear message. The connection is read-only besides."""
        bare = _QUOTED_OR_COMMENT.sub(" ", self.sql).strip().rstrip(";")
        if not _READS.match(bare) or ";" in bare or _WRITES_ITS_RESULT.search(bare):
            raise self.rejected("is not a single SELECT", "dssp only reads; write one SELECT for each table.")

    def failed(self, message: str) -> InputError:
        words = " ".join(message.split())[:_LONGEST_MESSAGE].rstrip(".")
        return self.rejected(f"failed: {words}", "Correct the query.")

    def too_slow(self) -> InputError:
        return self.rejected(f"took over {self.seconds:g} s", "Select fewer rows, or raise `query_seconds`.")

    def too_long(self) -> InputError:
        fix = "Check its joins, or sum the rows by product and day."
        return self.rejected(f"gives over the limit of {MAX_TEXT_ROWS:,} rows", fix)

    def rejected(self, cause: str, fix: str) -> InputError:
        return rejection(SETTINGS_FILE, f"the query of {self.table} under [sql] {cause}", fix)


def file_of_query(table: str) -> str:
    return f"query-{table}.csv"
