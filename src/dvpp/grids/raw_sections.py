"""A PSS/E RAW file of version 32 to 35, cut into its sections and their records."""

from collections.abc import Iterator

from dvpp.errors import InputError
from dvpp.grids.psse_lines import is_comment, split_fields
from dvpp.grids.records import Record, is_number

VERSIONS = range(32, 36)
_SECTIONS = (
    *("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer"),
    *("area", "dc line", "VSC dc line", "impedance correction", "multi-terminal dc line"),
    *("multi-section line", "zone", "transfer", "owner", "FACTS device", "switched shunt"),
    *("GNE device", "induction machine"),
)
Sections = dict[str, list[list[Record]]]
"""By name, each element's lines."""


def read_sections(text: str) -> tuple[Record, int, Sections]:
    """The file's first record, its version, and its sections."""
    lines = [each for each in enumerate(text.split("\n"), start=1) if not is_comment(each[1])]
    first = next((at for at, (_, content) in enumerate(lines) if content.strip()), None)
    if first is None:
        raise InputError("it is empty. Save the case as a RAW file.")
    [header] = [*_records(lines[first : first + 1])] or [Record(lines[first][0], [])]
    version = header.whole(2, "the version REV", among=VERSIONS)
    if header.whole(0, "IC", 0):
        raise header.error("IC says that it only changes another case. Save the whole case.")
    records = _records(lines[first + 3 :])  # Two lines of title come first.
    names = [name for name in _SECTIONS if name != "switching device" or version >= 34]
    sections: Sections = {name: [] for name in _SECTIONS}
    at, has_settings = 0, version >= 34
    for record in records:
        word = record.text(0).upper()
        if word == "Q":
            return header, version, sections
        if has_settings and word and not is_number(word):  # Of PSS/E's own solver.
            continue
        if word == "0" and not any(record.fields[1:]):
            at += not has_settings
            if at == len(names):
                break
        else:
            sections[names[at]].append(_element(names[at], record, records))
        has_settings = False
    if at <= names.index("switched shunt"):
        raise InputError(
            f"line {lines[-1][0]}: the file ends in its {names[at]} data. If nothing is missing, "
            "add a last line with a Q."
        )
    return header, version, sections


def _records(lines: list[tuple[int, str]]) -> Iterator[Record]:
    for line, content in lines:
        if fields := split_fields(content, line)[0]:
            yield Record(line, fields)


def _element(section: str, first: Record, records: Iterator[Record]) -> list[Record]:
    more = 0
    if section == "transformer":
        more = 4 if first.whole(2, "K", 0) else 3
    elif section in ("dc line", "VSC dc line"):
        more = 2
    elif section == "multi-terminal dc line":
        counts = enumerate(("NCONV", "NDCBS", "NDCLN"), start=1)
        more = sum(first.whole(at, name, among=range(1000)) for at, name in counts)
    lines = [first, *(record for _, record in zip(range(more), records, strict=False))]
    if len(lines) <= more:
        raise first.error(f"this {section} needs {more + 1} lines, and the file ends before that.")
    return lines
