"""Names that scenarios, agents and topics agree on. Internal."""

import re

OPERATOR = "operator"
CHANNELS = ("fp", "vq")
DEFAULT_PAGE_PORT = 8050


def check_name(name: str) -> str:
    # Names end up in MQTT topics, CSV headers, file names and dotted keys.
    if not re.fullmatch(r"\w[\w-]{0,39}", name):
        raise ValueError(
            f"{name!r} cannot be a name. Use up to 40 letters, digits, '_' and '-', "
            "not starting with '-'."
        )
    return name
