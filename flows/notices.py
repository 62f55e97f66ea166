"""Telling people how a run ended, at the Apprise addresses of the `notify` setting."""

import io
import json
import logging
import os
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import xlsxwriter

from dssp.actions.reviewing import review_sheet
from dssp.base.errors import DsspError
from dssp.base.formatting import storable
from dssp.base.secrets import with_variables
from dssp.base.settings import Settings
from dssp.report import notice
from dssp.report.faults import sparing_the_plan
from dssp.report.notice import Message, of_failure
from dssp.report.text import one_line
from dssp.report.this_week import ThisWeek
from dssp.results.record import Plan
from dssp.store.history import History
from dssp.store.store import Store

if TYPE_CHECKING:
    from apprise import NotifyBase

__all__ = ["Message", "announce", "of_failure", "remember", "remember_desk", "remembered", "send", "trial"]

REMEMBERED = "DSSP__NOTIFY"
SERVED_DESK = "DSSP__DESK"
_LONGEST_SEND = 30  # seconds, for each address
_AROUND_A_TITLE = 16  # characters of markup, where a service puts the title into the body
_VALUE_WITH_PERCENT = re.compile(r"(?<==)[^&=]*%25[^&]*")
_HOW_TO_ORDER = "To order, edit the review sheet (attached, or from `dssp review`) and give it to `dssp place`."

Warn = Callable[[str], None]


def remember(addresses: Sequence[str]) -> None:
    """For the runs that this process starts: one that cannot read settings.toml must still be able to say so."""
    os.environ[REMEMBERED] = json.dumps(list(addresses))


def remembered() -> list[str]:
    return list(json.loads(os.environ.get(REMEMBERED, "[]")))


def remember_desk(url: str) -> None:
    """For the runs that this process starts, whose notices link to it."""
    os.environ[SERVED_DESK] = url


def announce(settings: Settings, store: Store, plan: Plan, report: Path | None, warn: Warn) -> None:
    """The plan is kept by now, so this never raises."""
    if not settings.notify:
        return
    message = notice.of_bare_plan(plan.run)
    with sparing_the_plan("the details of its notice", warn):
        message = _of_plan(settings, History(store), plan, report)
    send(settings.notify, message, warn)


def _of_plan(settings: Settings, history: History, plan: Plan, report: Path | None) -> Message:
    """The served desk may be out of a reader's reach, so only a stated address takes the place of the sheet."""
    week = ThisWeek.load(history, plan)
    has_sheet = not settings.desk_url and week.lines.height > 0
    where = [_HOW_TO_ORDER] if has_sheet else []
    where.append(f"The report is {report}." if report else "`dssp report` shows the whole plan.")
    message = notice.of_plan(week, settings.desk_url or os.environ.get(SERVED_DESK), where)
    if not has_sheet:
        return message
    return replace(message, attachments={f"review-{plan.run.as_of}.xlsx": review_sheet(history, plan.run)})


def trial(settings: Settings) -> Message:
    """With an empty workbook where a real notice would have the review sheet."""
    message = notice.trial(settings.site, settings.desk_url)
    if settings.desk_url:
        return message
    workbook = io.BytesIO()
    xlsxwriter.Workbook(workbook, {"in_memory": True}).close()
    return replace(message, attachments={"trial.xlsx": workbook.getvalue()})


def send(addresses: Sequence[str], message: Message, warn: Warn) -> bool:
    """Whether all were sent. It never raises, and names an address only by its place, as the rest may be secret."""
    sent = True
    for place, address in enumerate(addresses, 1):
        try:
            cause = address and _deliver(with_variables(address), message)
        except Exception as error:
            cause = str(error) if isinstance(error, DsspError) else f"Sending raised {type(error).__name__}."
        if cause:
            sent = False
            warn(f"No notice went to address {place} of notify. {cause}")
    return sent


def _deliver(address: str, message: Message) -> str | None:
    """Why it failed, if it did."""
    import apprise
    from apprise.attachment.memory import AttachMemory

    logging.getLogger("apprise").disabled = True  # its lines quote addresses and answers
    service = service_at(address)
    if service is None:
        return "It is not an Apprise address. Write one such as mailtos://user:${PASSWORD}@example.com."
    title, body = fitted(message, service)
    files = message.attachments if service.attachment_support else {}
    attached = [AttachMemory(content, name) for name, content in files.items()]  # type: ignore[no-untyped-call]
    sender = apprise.Apprise([service])
    if not sender.notify(
        body, title, message.level, apprise.NotifyFormat.TEXT, attach=attached or None, timeout=_LONGEST_SEND
    ):
        return "The service refused it or did not answer. Check the address, its secret and the proxy."
    return None


def service_at(address: str) -> "NotifyBase | None":
    """Most services decode a value after the `?` twice, which spoils a `%` in it. Such a value is encoded once more."""
    import apprise

    service = apprise.Apprise.instantiate(address)
    for value in _VALUE_WITH_PERCENT.findall(address.partition("?")[2]):
        if not _holds(service, unquote(value)):
            encoded_again = address.replace(f"={value}", f"={value.replace('%25', '%2525')}")
            other = apprise.Apprise.instantiate(encoded_again)
            if _holds(other, unquote(value)):
                address, service = encoded_again, other
    return service


def _holds(service: "NotifyBase | None", text: str) -> bool:
    return service is not None and text in _texts_in(vars(service))


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple | set):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _texts_in(part)


def fitted(message: Message, service: "NotifyBase") -> tuple[str, str]:
    """The title, and the fullest body that the service takes. Apprise would send a longer one, to be refused."""
    from apprise import NotifyFormat
    from apprise.conversion import convert_between

    def size(text: str) -> int:
        """After escaping, and in bytes, since some services count so."""
        sent_as = service.resolve_format(NotifyFormat.TEXT)
        return len(convert_between(NotifyFormat.TEXT, sent_as, text).encode())  # type: ignore[no-untyped-call]

    def cut(text: str, room: int) -> str:
        return text[: bisect_right(range(1, len(text) + 1), room, key=lambda length: size(text[:length]))]

    title = storable(one_line(message.title))
    room = service.body_maxlen
    if service.title_maxlen > 0:
        title = cut(title, service.title_maxlen)
    if service.title_maxlen <= 0 or service.overflow_amalgamate_title:
        title = cut(title, room // 2)
        room -= size(title) + _AROUND_A_TITLE
    body = ""
    for lines in message.versions():
        body = "\n".join(storable(one_line(line)) for line in lines).strip()
        if len(body) <= notice.LONGEST_BODY and size(body) <= room:
            break
    return title, cut(body[: notice.LONGEST_BODY], room)
