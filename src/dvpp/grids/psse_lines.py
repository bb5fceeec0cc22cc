"""The fields of a line in a PSS/E file. Commas or spaces part them, and a slash ends them."""

import re

from dvpp.errors import InputError

# A name may hold an apostrophe, so a quote that a separator follows is tried first.
_TOKEN = re.compile(r"""'(?:[^']|'(?![\s,/]|$))*'(?=[\s,/]|$)|'[^']*'|"[^"]*"|[,/'"]|[^\s,/'"]+""")


def split_fields(content: str, line: int) -> tuple[list[str], bool]:
    """The fields, with "" for one that is left at its default, and whether a slash came."""
    fields: list[str] = []
    expects_a_field = True
    for match in _TOKEN.finditer(content):
        if (token := match[0]) == "/":
            return fields, True
        if token in ("'", '"'):
            raise InputError(f"line {line}: a quote is never closed. Add the second {token}.")
        if token != ",":
            fields.append(token[1:-1] if token[0] in "'\"" else token)
        elif expects_a_field:
            fields.append("")
        expects_a_field = token == ","
    return fields, False


def is_comment(content: str) -> bool:
    return content.lstrip().startswith("@!")
