"""Quantities and lists as an operator would say them."""

import math
import re
from collections.abc import Sequence

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def mw(value: float) -> str:
    """Whole MW from 10 up, and two significant figures below."""
    return f"{value:,.0f} MW" if abs(value) >= 9.95 else f"{float(f'{value:.2g}'):g} MW"


def money(amount: float) -> str:
    """In the currency of the grid's prices, whatever that is."""
    return f"{round(amount):,}" if abs(amount) >= 99.5 or not amount else f"{amount:.2f}"


def percent(loading: float) -> str:
    """Whole, but with the decimals that a line just above CALIM needs to show it."""
    decimals = min(4, math.ceil(-math.log10(100 * (loading - 1)))) if 1 + 1e-7 < loading < 1.0095 else 0
    return f"{100 * loading:.{decimals}f} %"


def duration(seconds: float) -> str:
    """To the second, in the two or three units that it needs: 15 min, 10 min 51 s, 1 h 30 min."""
    if 0 < seconds < 0.95:
        return f"{seconds:.1f} s" if seconds >= 0.05 else "under 0.1 s"
    minutes, rest_s = divmod(round(seconds), 60)
    parts = zip((*divmod(minutes, 60), rest_s), ("h", "min", "s"), strict=True)
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count) or "0 s"


def clock(seconds: float) -> str:
    """Elapsed time as HH:MM:SS."""
    minutes, rest_s = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{rest_s:02d}"


def listed(items: Sequence[str], most: int = 3) -> str:
    """A, B and C; or A, B, C and 4 more."""
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join([", ".join(shown[:-1]), shown[-1]]) if len(shown) > 1 else "".join(shown)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def plain(text: str) -> str:
    """Control characters are shown, not obeyed."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
