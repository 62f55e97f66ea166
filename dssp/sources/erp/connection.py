"""The HTTP connection to an ERP, and what it says when the ERP is down or refuses. No message holds the password."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote, urlsplit

import httpx

from dssp.base.errors import DsspError, SourceUnavailableError, rejection
from dssp.base.secrets import with_variables
from dssp.base.settings import Settings
from dssp.sources.source import SETTINGS_FILE

_CONNECT_SECONDS = 15
_LONGEST_MESSAGE = 400
_PASSING = (408, 429, 502, 503, 504)  # the statuses of a server that is busy or restarting
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")
_EXAMPLE = 'erp_url = "https://erp.example.com/firm"'


class ErpRefusedError(DsspError):
    """The ERP answered no. Another try would get the same answer, and wrong passwords may lock the user out."""


class Connection:
    def __init__(self, erp_name: str, settings: Settings) -> None:
        self.erp_name = erp_name
        self.server, self.database = _server_and_database(_required(settings, "erp_url", _EXAMPLE))
        self.user = _required(settings, "erp_user", 'erp_user = "buyer"')
        self.password = _required(settings, "erp_password", 'erp_password = "${ERP_PASSWORD}"')
        self._seconds = settings.query_seconds
        self._client = httpx.Client(
            timeout=httpx.Timeout(self._seconds, connect=min(_CONNECT_SECONDS, self._seconds)),
            trust_env=urlsplit(self.server).hostname not in _THIS_MACHINE,  # a proxy cannot reach this machine's ERP
        )

    def close(self) -> None:
        self._client.close()

    def post(self, path: str, body: bytes, headers: Mapping[str, str] | None = None) -> httpx.Response:
        """A redirection is never followed, as it would hand the password to another address."""
        headers = {"Content-Type": "application/json", **(headers or {})}
        try:
            response = self._client.post(self.server + path, content=body, headers=headers)
        except (httpx.ReadTimeout, httpx.WriteTimeout):
            raise self.unavailable(f"no answer in {self._seconds:g} s; `query_seconds` sets that limit") from None
        except httpx.HTTPError as error:
            raise self.unavailable(str(error) or type(error).__name__) from None
        if response.status_code in _PASSING:
            raise self.unavailable(_status_of(response))
        if response.is_redirect:
            target = response.headers.get("location", "another address").partition("?")[0]
            raise self.refused(f"sends its callers on to {target}", "Correct `erp_url`.")
        return response

    def json_of(self, response: httpx.Response, **options: Any) -> Any:
        try:
            return response.json(**options)
        except ValueError:
            if response.is_server_error:
                raise self.unavailable(_status_of(response)) from None
            raise self.strange(response) from None

    def unavailable(self, why: str) -> SourceUnavailableError:
        return SourceUnavailableError(
            f"{self.erp_name} at {self.server} did not answer ({self._plain(why)}). Check that it runs, and `erp_url`."
        )

    def refused(self, what: str, fix: str) -> ErpRefusedError:
        return ErpRefusedError(f"{self.erp_name} at {self.server} {self._plain(what)}. {fix}")

    def strange(self, response: httpx.Response) -> ErpRefusedError:
        what = f"did not answer as {self.erp_name} does ({_status_of(response)})"
        return self.refused(what, "Check `erp` and `erp_url`, which ends in the database's name.")

    def wrong_login(self) -> ErpRefusedError:
        what = f"refused the login of '{self.user}' to the database '{self.database}'"
        return self.refused(what, "Check `erp_user` and `erp_password`.")

    def no_database(self) -> ErpRefusedError:
        return self.refused(f"has no database '{self.database}'", "Check the end of `erp_url`.")

    def _plain(self, words: str) -> str:
        return " ".join(words.replace(self.password, "***").split())[:_LONGEST_MESSAGE].rstrip(".")


def _status_of(response: httpx.Response) -> str:
    return f"HTTP {response.status_code}"


def _required(settings: Settings, name: str, example: str) -> str:
    value = getattr(settings, name)
    if not value:
        raise rejection(SETTINGS_FILE, f"has no {name}, which the ERP needs", f"Add a line such as {example}.")
    try:
        return with_variables(value)
    except DsspError as error:
        raise rejection(SETTINGS_FILE, f"{name} cannot be used", str(error)) from None


def _server_and_database(address: str) -> tuple[str, str]:
    """No message repeats the address, which may hold a password by mistake."""
    try:
        url = httpx.URL(address.strip())
    except httpx.InvalidURL:
        url = httpx.URL()
    folder, _, database = url.raw_path.decode().partition("?")[0].rstrip("/").rpartition("/")
    if url.scheme not in ("http", "https") or not url.host or not database:
        cause = "erp_url is not a web address that ends in the database's name"
        raise rejection(SETTINGS_FILE, cause, f"Write one such as {_EXAMPLE}.")
    return f"{url.scheme}://{url.netloc.decode()}{folder}", unquote(database)
