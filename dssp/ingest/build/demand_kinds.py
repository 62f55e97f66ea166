"""Telling a forecast from a booked order, and from one that comes on top."""

import re

from dssp.base.names import fold_word

_WORDS = {
    "extra": re.compile("^extra(order)?s?$|^ontop|^additional|^zusatz|^supplementaire|^adicional"),
    "forecast": re.compile("forecast|^fc(st)?$|^plan|prognose|prevision|pronostico"),
    "order": re.compile("order|^booked|^so$|auftrag|commande|pedido"),
}


def kind_of(text: str) -> str | None:
    return next((kind for kind, words in _WORDS.items() if words.search(fold_word(text))), None)
