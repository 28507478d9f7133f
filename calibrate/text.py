"""Numbers and lists in sentences."""

from collections.abc import Iterable


def listed(names: Iterable[str], most: int = 12) -> str:
    """a, b and c."""
    items = list(names)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def printable(text: str) -> str:
    """A user's text on one line, without the codes that would steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def rounded(value: float | None, digits: int = 4) -> str:
    """A figure for reading: a few digits, with thousands marked. A dash where there is none."""
    if value is None:
        return "–"
    if 10 ** (digits - 1) <= abs(value) < 10 ** max(7, digits):
        return f"{value:,.0f}"
    return f"{value:.{digits}g}".replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")
