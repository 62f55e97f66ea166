"""Calling Odoo: JSON-2 with an API key, and with a password the older JSON-RPC, since JSON-2 takes none."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import quote

from dssp.base.errors import DsspError
from dssp.sources.erp.connection import Connection
from dssp.sources.erp.interface import PAGE_ROWS, Row, pages

_API_KEY = re.compile("[0-9a-f]{40}")
_OLDEST_VERSION = 19
_RIGHTS = "The user needs Purchase and Inventory as User, and Sales for all documents."


class OdooApi:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._has_key = bool(_API_KEY.fullmatch(connection.password))
        self.context: Row = {}
        self.user_id = 0

    def log_in(self) -> str:
        """Odoo's version."""
        connection = self._connection
        version = str(self._rpc("/web/webclient/version_info", {}, "its version")["server_serie"])
        if int(re.findall(r"\d+", version)[0]) < _OLDEST_VERSION:
            fix = f"dssp calls Odoo {_OLDEST_VERSION} and later. Plan from exports: dssp init FOLDER --from EXPORTS."
            raise connection.refused(f"is version {version}", fix)
        if not self._has_key:
            login = [connection.database, connection.user, connection.password]
            self.user_id = self._service("common", "login", login, "the login")
            if not self.user_id:
                raise connection.wrong_login()
        self.context = self.call("res.users", "context_get")
        self.user_id = self.context.pop("uid")
        return version

    def call(self, model: str, method: str, ids: list[int] | None = None, **arguments: Any) -> Any:
        """`ids` are for a method of records; a `context` adds to the session's."""
        arguments["context"] = self.context | arguments.get("context", {})
        what = f"{model}.{method}"
        if self._has_key:
            return self._json_2(model, method, arguments | {"ids": ids or []}, what)
        leading = [arguments.pop("vals_list")] if method == "create" else [] if ids is None else [ids]
        login = [self._connection.database, self.user_id, self._connection.password]
        return self._service("object", "execute_kw", [*login, model, method, leading, arguments], what)

    def search(self, model: str, domain: list[Any], fields: str, **context: object) -> Iterator[Row]:
        """A link to another record is its id, and an empty value is False."""

        def read_after(last_id: int) -> Any:
            page = {"domain": [("id", ">", last_id), *domain], "order": "id", "limit": PAGE_ROWS}
            return self.call(model, "search_read", None, fields=fields.split(), load=None, context=context, **page)

        return pages(read_after)

    def by_id(self, model: str, ids: Iterable[int], fields: str) -> dict[int, Row]:
        """Archived records too."""
        wanted = sorted(set(filter(None, ids)))
        rows = self.search(model, [("id", "in", wanted)], fields, active_test=False) if wanted else []
        return {row["id"]: row for row in rows}

    def _json_2(self, model: str, method: str, arguments: Row, what: str) -> Any:
        connection = self._connection
        headers = {"Authorization": f"bearer {connection.password}", "X-Odoo-Database": quote(connection.database)}
        response = connection.post(f"/json/2/{model}/{method}", json.dumps(arguments).encode(), headers)
        if response.status_code == 401:
            raise connection.wrong_login()
        if response.status_code == 404 and not self.user_id:
            raise connection.no_database()
        answer = connection.json_of(response)
        if not response.is_success:
            raise self._failure(answer, what) if isinstance(answer, dict) else connection.strange(response)
        return answer

    def _service(self, service: str, method: str, arguments: list[Any], what: str) -> Any:
        return self._rpc("/jsonrpc", {"service": service, "method": method, "args": arguments}, what)

    def _rpc(self, path: str, parameters: Row, what: str) -> Any:
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "call", "params": parameters}).encode()
        response = self._connection.post(path, body)
        answer = self._connection.json_of(response)
        if not isinstance(answer, dict) or "jsonrpc" not in answer:
            raise self._connection.strange(response)
        if "error" in answer:
            raise self._failure(answer["error"].get("data", answer["error"]), what)
        return answer.get("result")

    def _failure(self, error: Row, what: str) -> DsspError:
        connection = self._connection
        kind = str(error.get("name", ""))
        words = str(error.get("message", ""))
        if kind.endswith("AccessDenied"):
            return connection.wrong_login()
        if not self.user_id and (kind.endswith("KeyError") or "does not exist" in words):
            return connection.no_database()
        if kind.startswith("psycopg2") and kind.endswith(("OperationalError", "SerializationFailure", "PoolError")):
            return connection.unavailable(f"its database failed: {words}")
        fix = _RIGHTS if kind.endswith("AccessError") else "Mend that in Odoo."
        return connection.refused(f"refused {what}: {words}", fix)
