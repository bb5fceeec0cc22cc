"""Edges from GraphML files and from CSV, TSV or xlsx edge lists."""

import difflib
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

from dvpp.errors import InputError, about, suggest
from dvpp.network.faults import Quality
from dvpp.readers.cells import Row, as_cells, comparable, decimal_mark, parse_number
from dvpp.readers.inputs import Inputs
from dvpp.readers.sheets import Sheet, read_sheets
from dvpp.readers.text import decode
from dvpp.scenario.link_profiles import apply_link_profile

Edge = tuple[str, str, dict[str, float]]
Warn = Callable[[str], None]
_QUALITIES = [*(key for key in Quality.__struct_fields__ if key != "trace"), "profile"]
_FRACTIONS = ("loss", "duplicate", "reorder")
_LIKE_A_QUALITY = re.compile("delay|latency|jitter|loss|burst|duplic|reorder|mtbf|mttr")
_END_HEADINGS = ("source", "from", "target", "to")
# What graph editors add to each edge by themselves.
_GRAPHML_OWN_KEYS = {"id", "label", "key"}


def read_edges(
    path: Path, agents: Collection[str], inputs: Inputs | None = None, warn: Warn = warnings.warn
) -> list[Edge]:
    """Each edge with the link qualities that the file gives it. Names may differ in case."""
    names = {comparable(name): name for name in agents}
    with about(path):
        raw = (inputs or Inputs()).read(path)
        if path.suffix.lower() in (".graphml", ".xml"):
            edges = _graphml(raw, names, warn)
        else:
            sheet, *others = read_sheets(raw)
            if others:
                warn(f"only its first sheet, '{sheet.name}', is read, and not '{others[0].name}'.")
            edges = _edge_list(sheet, names, warn)
        if not edges:
            raise InputError("it has no edges. List pairs of device names.")
        _refuse_contradictions(edges)
        return edges


def _refuse_contradictions(edges: list[Edge]) -> None:
    seen: dict[tuple[str, str], dict[str, float]] = {}
    for source, target, qualities in edges:
        if qualities and seen.setdefault((source, target), qualities) != qualities:
            raise InputError(
                f"the edge from '{source}' to '{target}' is given twice, with different qualities. "
                "Keep one. For a direction of its own, swap the two names."
            )


def _warn_of_unused(labels: Iterable[str], what: str, warn: Warn) -> None:
    if unused := ", ".join(f"'{label}'" for label in labels):
        warn(f"the {what} {unused} have no effect. The link qualities are {', '.join(_QUALITIES)}.")


def _agent(text: str, names: dict[str, str]) -> str:
    if comparable(text) not in names:
        raise InputError(f"there is no device '{text}'. {suggest(text, names.values())}")
    return names[comparable(text)]


def _graphml(raw: bytes, names: dict[str, str], warn: Warn) -> list[Edge]:
    import networkx as nx  # Slow to import, and only this format needs it.

    text = decode(raw)
    try:
        # The text is decoded already, whatever its declaration says.
        graph = nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    except Exception as error:  # networkx lets through whatever its parser and casts raise.
        raise InputError(f"it is not valid GraphML ({error}). Export it again.") from None

    def name(node: str) -> str:
        # Graph editors number their nodes and keep the name as a label.
        data = graph.nodes[node]
        label = node if comparable(node) in names else data.get("label", data.get("name", node))
        return _agent(str(label), names)

    edges, unused = [], set()
    for source, target, own in graph.edges(data=True):
        data = {**graph.graph.get("edge_default", {}), **own}
        labels = _by_quality(data)
        unused |= data.keys() - labels.values() - _GRAPHML_OWN_KEYS
        cells = {key: str(data[label]) for key, label in labels.items()}
        qualities = _qualities(cells, dict.fromkeys(cells, "."), labels)
        edges.append((name(source), name(target), qualities))
    _warn_of_unused(sorted(unused), "edge attribute(s)", warn)
    return edges


def _edge_list(sheet: Sheet, names: dict[str, str], warn: Warn) -> list[Edge]:
    rows = [row for row in sheet.rows() if not row.cells[0].startswith("#")]
    # The first row that holds a name, even a misspelt one, is no heading.
    known = (
        [at for at, cell in enumerate(row.cells) if _is_like_a_name(cell, names)] for row in rows
    )
    first, ends = next(((at, found) for at, found in enumerate(known) if found), (len(rows), []))
    header = max(reversed(rows[:first]), key=_heading_count, default=Row(0, []))
    headings = [comparable(cell) for cell in header.cells]
    named_ends = [headings.index(word) for word in _END_HEADINGS if word in headings]
    ends = named_ends if len(named_ends) == 2 else ends if len(ends) == 2 else [0, 1]
    columns = {key: header.cells.index(cell) for key, cell in _by_quality(header.cells).items()}
    units = [row for row in rows[:first] if row.line > header.line]
    labels = {key: _with_unit(header, units, key, at) for key, at in columns.items()}
    rows = [row for row in rows[first:] if row.cells != header.cells]
    others = (at for at in range(len(header.cells)) if at not in (*ends, *columns.values()))
    filled = (at for at in others if any(row.cell(at) for row in rows))
    _warn_of_unused((header.cell(at) or f"number {at + 1}" for at in filled), "column(s)", warn)
    marks = {
        key: decimal_mark(
            as_cells(row.cell(at).rstrip("% ") for row in rows), rows, sheet.delimiter
        )
        for key, at in columns.items()
        if key != "profile" and rows
    }
    edges = []
    for row in rows:
        with about(f"line {row.line}"):
            if len(row.cells) > max(len(header.cells), max(ends) + 1):
                raise InputError("it has cells without a heading. Add one, such as delay_ms.")
            source, target = (_agent(row.cell(at), names) for at in ends)
            cells = {key: row.cell(at) for key, at in columns.items()}
            edges.append((source, target, _qualities(cells, marks, labels)))
    return edges


def _heading_count(row: Row) -> int:
    """Tells the header from titles above it and units below it."""
    cells = map(comparable, row.cells)
    return sum(cell in _END_HEADINGS or bool(_LIKE_A_QUALITY.match(cell)) for cell in cells)


def _is_like_a_name(cell: str, names: dict[str, str]) -> bool:
    text = comparable(cell)
    return text in names or (
        text not in _END_HEADINGS and bool(difflib.get_close_matches(text, names, cutoff=0.75))
    )


def _with_unit(header: Row, units: list[Row], key: str, column: int) -> str:
    """The heading, with the unit that stands under it."""
    for row in units:
        unit = comparable(row.cell(column)).strip("()[] ")
        if key.endswith(("_ms", "_s")) and unit not in ("", key.rpartition("_")[2]):
            raise InputError(
                f"line {row.line}: the unit '{row.cell(column)}' does not fit {key}. "
                "Convert the column."
            )
    return " ".join(row.cell(column) for row in (header, *units))


def _by_quality(headings: Iterable[str]) -> dict[str, str]:
    """The heading of each link quality. Others are the user's own, unless they are a near miss."""
    found: dict[str, str] = {}
    for heading in headings:
        key = re.sub(r"\W+", "_", comparable(heading)).strip("_")
        if key == "trace":
            raise InputError("a graph file cannot name a trace. Give it in [[network.links]].")
        if key in found:
            raise InputError(f"'{found[key]}' and '{heading}' both give {key}. Keep one.")
        if key in _QUALITIES:
            found[key] = heading
        elif _LIKE_A_QUALITY.match(key):
            raise InputError(f"the heading '{heading}' is unknown. {suggest(key, _QUALITIES)}")
    return found


def _qualities(
    cells: dict[str, str], marks: dict[str, str], headings: dict[str, str]
) -> dict[str, float]:
    qualities: dict[str, Any] = {}
    for key, cell in cells.items():
        if key == "profile":
            qualities |= {key: cell} if cell else {}
            continue
        in_percent = key in _FRACTIONS and ("%" in headings[key] or cell.endswith("%"))
        number = parse_number(cell.removesuffix("%") if in_percent else cell, marks[key])
        if number is None and cell.startswith("="):
            raise InputError(f"{key}: the formula '{cell}' has no stored value. Paste its value.")
        if number is None:
            raise InputError(f"{key}: '{cell}' is not a number. Correct it, or leave it empty.")
        if not math.isnan(number):
            qualities[key] = number / 100 if in_percent else number
    apply_link_profile(qualities, "edge")
    return qualities
