"""Self-contained pages, in which users' text stays text.

    body = tag("main", tag("h1", name), table(["Line", "Peak"], rows, "<>"), tag("div", id="chart"))
    html = page(name, body, {...}, [asset("study.js")])

A `str` is escaped wherever it goes, and `Html` is not. Scripts read the data as the constant `DATA`.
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
_EMPTY = ("input", "br")
_READ_DATA = 'const DATA = JSON.parse(document.getElementById("data").textContent);'
_IMPORT = re.compile(r'^import \{[\w, ]+\} from "\./([\w.]+)";\n', re.MULTILINE)
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class Html(str):
    """Markup, as `tag` makes it."""


def text(content: str) -> Html:
    return content if isinstance(content, Html) else Html(escape(_CONTROLS.sub("\ufffd", content)))


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """Write `class_` for class, and `aria_label` for aria-label."""
    given = "".join(f' {key.strip("_").replace("_", "-")}="{text(v)}"' for key, v in attributes.items())
    return Html(f"<{name}{given}>{''.join(map(text, children))}{'' if name in _EMPTY else f'</{name}>'}")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str, kind: str = "") -> Html:
    """`align` has < or > for each column. `kind` is a class of the stylesheet."""

    def row(kind: str, cells: Sequence[str]) -> Html:
        sides = [{"class_": "number"} if side == ">" else {} for side in align]
        return tag("tr", *(tag(kind, cell, **side) for cell, side in zip(cells, sides, strict=True)))

    parts = tag("thead", row("th", header)), tag("tbody", *(row("td", cells) for cells in rows))
    return tag("div", tag("table", *parts), class_=f"table {kind}".strip())


def chart_text(content: str) -> str:
    """Plotly reads tags in names and labels, and %{...} in hover templates."""
    return escape(_CONTROLS.sub("\ufffd", content), quote=False).replace("%{", "%&#123;")


def asset(name: str) -> str:
    """A script comes after those that it imports, each once. All then share one scope for their names."""
    return "\n".join(_with_imports(name).values())


def _with_imports(name: str) -> dict[str, str]:
    source, found = (STATIC / name).read_text(encoding="utf-8"), dict[str, str]()
    for imported in _IMPORT.findall(source):
        found |= _with_imports(imported)
    return found | {name: _IMPORT.sub("", source)}


def _plotly_path() -> Path:
    """Found without importing plotly, which is slow."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


def page(title: str, body: Html, data: object, scripts: Sequence[str]) -> str:
    """The `scripts` are joined into one module. The page's own policy lets nothing else run or load."""
    module = "\n".join([_READ_DATA, *scripts])
    library = _plotly_path().read_text(encoding="utf-8")
    hashes = " ".join(f"'sha256-{_digest(script)}'" for script in (library, module))
    policy = f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data: blob:"
    payload = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            tag("title", title),
            f"<style>{asset('base.css')}{asset('report.css')}</style>",
            f"</head>\n<body>\n{body}",
            f'<script type="application/json" id="data">{payload}</script>',
            f"<script>{library}</script>",
            f'<script type="module">{module}</script>\n</body>\n</html>\n',
        ]
    )


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
