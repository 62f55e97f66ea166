"""The buyer's corrections in the store, and the answers that each run's questions offer."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import datetime

from pydantic import TypeAdapter

from dssp.base.errors import DsspError
from dssp.base.findings import Answer, Question, Setting
from dssp.ingest.corrections import Correction, Corrections
from dssp.results.record import now
from dssp.store.database import transaction
from dssp.store.store import Store

_CORRECTION: TypeAdapter[Correction] = TypeAdapter(Correction)


@dataclass(frozen=True)
class KeptCorrection:
    number: int
    correction: Correction
    made_at: datetime
    undone_at: datetime | None


class CorrectionLog:
    """One site's. A correction that is undone stays on record."""

    def __init__(self, store: Store, site: str) -> None:
        self._store = store
        self._site = site

    def entries(self) -> list[KeptCorrection]:
        """Oldest first."""
        if not self._store.exists():
            return []
        select = "SELECT number, correction, made_at, undone_at FROM corrections WHERE site = ? ORDER BY number"
        with self._store.read() as db:
            rows = db.execute(select, [self._site]).fetchall()
        return [KeptCorrection(number, _CORRECTION.validate_json(text), *times) for number, text, *times in rows]

    def in_force(self) -> Corrections:
        return in_force(self.entries())

    def add(self, correction: Correction) -> None:
        """The same one is kept once, so that a second click does not raise a forecast twice."""
        text = correction.model_dump_json()
        same = "SELECT 1 FROM corrections WHERE site = ? AND correction = ? AND undone_at IS NULL"
        add = "INSERT INTO corrections SELECT coalesce(max(number), 0) + 1, ?, ?, ?, NULL FROM corrections"
        with self._store.connect() as db, transaction(db):
            if not db.execute(same, [self._site, text]).fetchall():
                db.execute(add, [self._site, text, now()])

    def undo(self, number: int) -> None:
        undo = "UPDATE corrections SET undone_at = coalesce(undone_at, ?) WHERE site = ? AND number = ?"
        with self._store.connect() as db:
            ((count,),) = db.execute(undo, [now(), self._site, number]).fetchall()
        if not count:
            raise DsspError(f"There is no correction {number}.")


def in_force(entries: Iterable[KeptCorrection]) -> Corrections:
    return Corrections(corrections=tuple(each.correction for each in entries if not each.undone_at))


def add_questions(store: Store, run_id: str, questions: Iterable[Question]) -> None:
    rows = [
        [run_id, each.message, json.dumps([asdict(answer) for answer in each.answers])]
        for each in questions
        if each.answers
    ]
    if rows:
        with store.connect() as db, transaction(db):
            db.executemany("INSERT INTO questions VALUES (?, ?, ?)", rows)


def answers_offered(store: Store, run_id: str) -> dict[str, list[Answer]]:
    """By the question's message."""
    with store.read() as db:
        rows = db.execute("SELECT message, answers FROM questions WHERE run_id = ?", [run_id]).fetchall()
    return {
        message: [
            Answer(each["words"], Setting(tuple(each["setting"]["path"]), each["setting"]["value"]))
            for each in json.loads(answers)
        ]
        for message, answers in rows
    }
