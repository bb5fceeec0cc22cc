"""Tables of runs as CSV."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dvpp.support.files import write_text

Row = dict[str, Any]
BETWEEN_WARNINGS = " | "


def summary_row(summary: Mapping[str, Any]) -> Row:
    status, reason = summary["status"], summary["error"] or ""
    if summary["unstable"]:
        status = "unstable"
        reason = " ".join([*(text for text in summary["warnings"] if "unstable" in text), reason])
    warnings = BETWEEN_WARNINGS.join(summary["warnings"])
    return {"status": status, "reason": reason.strip(), **summary["metrics"], "warnings": warnings}


def warning_summaries(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """One for each kind of warning among the rows. Those that differ only in figures are alike."""
    kinds: dict[str, list[str]] = {}
    for row in rows:
        for text in filter(None, row.get("warnings", "").split(BETWEEN_WARNINGS)):
            kinds.setdefault(re.sub(r"[\d.]+", "", text), []).append(text)
    summaries = []
    for texts in kinds.values():
        example = ", such as" if len(set(texts)) > 1 else ""
        summaries.append(f"in {len(texts)} of {len(rows)} runs{example}: {texts[0]}")
    return summaries


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in rows for column in row))
    columns.sort(key="warnings".__eq__)  # The long text comes last.
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    write_text(path, text.getvalue())


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value
