"""The names of units, and the sizes that need no saying."""

import re

from dssp.base.names import fold_word

PIECE = "piece"
_SPELLINGS = {
    PIECE: (
        "pcs?|pces?|pieces?|ea|each|units?|nos?|items?|st|stk|stck|stue?ck|u|un|uds?|unites?|unidad(es)?|pzas?|piezas?"
        "|einheit(en)?"
    ),
    "dozen": "dozens?|doz|dz|dzn|dutzende?|douzaines?|docenas?",
    "kg": "kgs?|kilos?|kilogram(me?)?s?",
    "g": "g|gr|gram(me?)?s?",
    "tonne": "t|to|tonnes?",
    "lb": "lbs?|pounds?",
    "litre": "l|ltr|lit(re|er|ro)s?",
    "ml": "ml",
    "metre": "m|mtr|met(re|er|ro)s?",
    "cm": "cm",
    "foot": "ft|foot|feet",
    "box": "box(es)?|bx",
}
# What each measures, and its size.
_SIZES = {
    PIECE: ("count", 1.0),
    "dozen": ("count", 12.0),
    "kg": ("mass", 1e3),
    "g": ("mass", 1.0),
    "tonne": ("mass", 1e6),
    "lb": ("mass", 453.59237),
    "foot": ("length", 30.48),
}
_SIZES |= {"litre": ("volume", 1e3), "ml": ("volume", 1.0), "metre": ("length", 100.0), "cm": ("length", 1.0)}
_PACKS = re.compile(
    r"box|case|^cs$|[ck]arton|^ctn?$|^kar$|pack|^pkg?$|^pal|^plt|bag|sack|reel|crate|drum|tray|kiste|^vp?e$"
    r"|caja|boite|colis|dozen|pair|\d"
)


def unit_of(text: str) -> str:
    word = fold_word(text)
    return next((unit for unit, spellings in _SPELLINGS.items() if re.fullmatch(spellings, word)), word)


def size_in(unit: str, stock_unit: str) -> float | None:
    """The stock units in `unit`, where the names alone say so."""
    (measure, size), (other, stock_size) = _SIZES.get(unit, (unit, 1.0)), _SIZES.get(stock_unit, (stock_unit, 1.0))
    return size / stock_size if measure == other else None


def is_pack(unit: str) -> bool:
    return bool(_PACKS.search(unit))


def is_known(unit: str) -> bool:
    return unit in _SIZES or is_pack(unit)
