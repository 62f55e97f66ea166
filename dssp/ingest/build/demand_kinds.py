"""Telling a forecast from a booked order."""

import re

from dssp.base.names import fold_word

_WORDS = {
    "forecast": re.compile("forecast|^fc(st)?$|^plan|prognose|prevision|pronostico"),
    "order": re.compile("order|^booked|^so$|auftrag|commande|pedido"),
}


def kind_of(text: str) -> str | None:
    return next((kind for kind, words in _WORDS.items() if words.search(fold_word(text))), None)
