"""The words by which exports say yes, no, and that a row no longer counts."""

import re

from dssp.base.names import fold_word

_YES = (
    "yes",
    "y",
    "true",
    "t",
    "1",
    "1.0",
    "x",
    "ja",
    "j",
    "wahr",
    "oui",
    "vrai",
    "si",
    "sí",
    "active",
    "aktiv",
    "actif",
    "activo",
    "enabled",
)
_NO = (
    "no",
    "n",
    "false",
    "f",
    "0",
    "0.0",
    "nein",
    "falsch",
    "non",
    "faux",
    "nee",
    "inactive",
    "inaktiv",
    "inactif",
    "inactivo",
    "disabled",
)
FLAGS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_DRAFT = re.compile("^draft|entwurf|brouillon|borrador|^rfq|quot(e|ation)$|toapprove|^onhold$|^blanket|^rahmen")
_VOID = re.compile(
    "cancel|storn|annul|anulad|void|reject|abgelehnt|rechazad|delet|gelo?e?scht|supprim|closed|geschlossen"
    "|clotur|cerrad"
    "|^inact|inaktiv|obsolet|discontinu|archiv|expired|disabled|^block|gesperrt|bloque|quarant|^damaged|^scrap|^stopped"
    "|^return(order)?$"
    f"|{_DRAFT.pattern}"
)
_ARRIVED = re.compile(
    "^(fully)?(received|delivered|billed)$|^complete|^done$|erledigt|^geliefert|^recu|^livre|^recibid|^entregad"
)


def is_yes_or_no(text: str) -> bool:
    return text.strip().lower() in FLAGS


def is_void(text: str) -> bool:
    return bool(_VOID.search(fold_word(text)))


def has_arrived(text: str) -> bool:
    return bool(_ARRIVED.search(fold_word(text)))


def is_dead(text: str) -> bool:
    return is_void(text) or has_arrived(text)


def has_ended(text: str) -> bool:
    """Unlike a draft, which is yet to count."""
    return is_dead(text) and not _DRAFT.search(fold_word(text))
