"""Self-contained pages, in which users' text stays text.

    body = tag("main", tag("h1", name), table(["Line", "Peak"], rows, "<>"), tag("div", id="chart"))
    html = page(name, body, data={...}, scripts=[my_js], styles=[my_css], plotly=True)

A `str` is escaped wherever it goes, and `Html` is not. Scripts read `data` as the constant `DATA`.
A server can serve the folder `STATIC`, and plotly.js from `plotly_path()`.
"""

import base64
import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).with_name("static")
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class Html(str):
    """Markup, as `tag` makes it."""


def text(content: str) -> Html:
    return content if isinstance(content, Html) else Html(escape(_CONTROLS.sub("\ufffd", content)))


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """Write `class_` for class, and `aria_label` for aria-label."""
    given = "".join(f' {key.strip("_").replace("_", "-")}="{text(v)}"' for key, v in attributes.items())
    return Html(f"<{name}{given}>{''.join(map(text, children))}{'' if name == 'input' else f'</{name}>'}")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> Html:
    """`align` has < or > for each column."""

    def row(kind: str, cells: Sequence[str]) -> Html:
        sides = [{"class_": "number"} if side == ">" else {} for side in align]
        return tag("tr", *(tag(kind, cell, **side) for cell, side in zip(cells, sides, strict=True)))

    return tag("table", tag("thead", row("th", header)), tag("tbody", *(row("td", cells) for cells in rows)))


def chart_text(content: str) -> str:
    """Plotly reads tags in names and labels, and %{...} in hover templates."""
    return escape(_CONTROLS.sub("\ufffd", content), quote=False).replace("%{", "%&#123;")


def asset(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def plotly_path() -> Path:
    """Found without importing plotly, which is slow."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


def page(
    title: str,
    body: Html,
    *,
    data: object = None,
    scripts: Sequence[str] = (),
    styles: Sequence[str] = (),
    plotly: bool = False,
) -> str:
    """`scripts` are joined into one module. The page's own policy lets nothing else run or load."""
    module = "\n".join(['const DATA = JSON.parse(document.getElementById("data").textContent);', *scripts])
    library = plotly_path().read_text(encoding="utf-8") if plotly else ""
    hashes = " ".join(f"'sha256-{_digest(script)}'" for script in (library, module) if script)
    policy = f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data: blob:"
    payload = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            tag("title", title),
            f"<style>{''.join([asset('base.css'), *styles])}</style>",
            f"</head>\n<body>\n{body}",
            f'<script type="application/json" id="data">{payload}</script>',
            f"<script>{library}</script>" if library else "",
            f'<script type="module">{module}</script>\n</body>\n</html>\n',
        ]
    )


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
