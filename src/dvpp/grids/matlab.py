"""The assignments of a MATPOWER case file, read as data. No MATLAB code is ever run.

matpowercaseframes would not serve: it skips code that rescales a case, and names no line.
"""

import re
from collections.abc import Iterator

from dvpp.errors import InputError
from dvpp.grids.records import Record

_TOKEN = re.compile(
    r"""%.*|\.\.\..*|'[^']*'|"[^"]*"|[][{};=]|(?:(?!\.\.\.)[^][{};=,\s%'"])+|['"]"""
)
_OPENING, _CLOSING = ("[", "{"), ("]", "}")
_SAVE_IT = "Load the case in MATPOWER, and write it anew with savecase."
Token = tuple[int, str]
"""Its line, and its text. The end of a line counts as a semicolon."""


def fields_of_case(text: str) -> dict[str, list[Record]]:
    """The rows of each field of the case's struct. A single value is one row."""
    struct, fields = "mpc", {}
    for statement in _statements(text):
        line, words = statement[0][0], [word for _, word in statement[:3]]
        if words[0] == "function" and words[2:] == ["="]:
            struct = words[1]
        elif words[0] == "function":
            raise InputError(f"line {line}: this is not MATPOWER's case format 2. {_SAVE_IT}")
        elif re.fullmatch(rf"{re.escape(struct)}(\.\w+)+", words[0]) and _is_data(statement):
            fields[words[0].removeprefix(f"{struct}.")] = _rows(statement[2:])
        elif words not in (["end"], ["return"], ["endfunction"]):
            raise InputError(
                f"line {line}: it has MATLAB code, from {words[0][:40]!r} on, which could change "
                f"the case and which dvpp does not run. {_SAVE_IT}"
            )
    return fields


def _is_data(statement: list[Token]) -> bool:
    if len(statement) < 3 or statement[1][1] != "=":
        return False
    return len(statement) == 3 or (statement[2][1] in _OPENING and statement[-1][1] in _CLOSING)


def _rows(tokens: list[Token]) -> list[Record]:
    rows: list[Record] = []
    is_new = True
    for line, word in tokens:
        if word == ";":
            is_new = True
        elif word not in _OPENING + _CLOSING:
            if is_new:
                rows.append(Record(line, []))
            rows[-1].fields.append(word)
            is_new = False
    return rows


def _statements(text: str) -> Iterator[list[Token]]:
    statement: list[Token] = []
    depth = 0
    for token in _tokens(text):
        depth += (token[1] in _OPENING) - (token[1] in _CLOSING)
        if token[1] != ";" or depth > 0:
            statement.append(token)
        elif statement:
            yield statement
            statement, depth = [], 0
        if token[1] == "=" and depth > 0:
            break
    if statement:
        raise InputError(f"line {statement[0][0]}: its bracket is never closed. Add the ].")


def _tokens(text: str) -> Iterator[Token]:
    open_comments = 0
    for line, content in enumerate([*text.split("\n"), ""], start=1):
        if content.strip() == "%{" or open_comments:
            open_comments += (content.strip() == "%{") - (content.strip() == "%}")
            continue
        words = _TOKEN.findall(content)
        last = words.pop() if words and words[-1].startswith(("%", "...")) else ""
        for word in words if last.startswith("...") else [*words, ";"]:
            yield line, word
