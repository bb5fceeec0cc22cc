"""Prints docs/models.md, from the models' own docstrings and parameters."""

import inspect

from dvpp.models.generator import Model
from dvpp.models.registry import MODELS

_INTRODUCTION = """\
# Generator models

A generator is a machine, an exciter, a stabiliser and a governor. Each is chosen in a table of that
name under [`[machines.NAME]`](scenario.md#machines), by its `model`. The other keys are the
parameters below.

    [machines.sg1]
    governor = { model = "steam", droop_pu = 0.05 }
    stabiliser = { model = "none" }

Values are per unit on the machine's rating. ω is the speed, ω_b the nominal angular frequency and
V_t the terminal voltage. The field voltage E_fd and current I_fd are 1 at rated voltage on open
circuit. Set points follow from the power flow. If a limit excludes the starting point, it is
widened, with a warning. A block whose lag is zero passes its input on. A non-windup limit holds the
output exactly, and lets it go within about 10 ms of the input's turning. This page is
[generated](architecture.md#working-on-it) from the models' files.
"""


def page() -> str:
    sections = [_INTRODUCTION]
    for kind, models in MODELS.items():
        sections.append(f"## {kind.title()}s\n")
        sections += [_section(model, models[:at]) for at, model in enumerate(models)]
    return "\n".join(sections)


def _section(model: type[Model], earlier: list[type[Model]]) -> str:
    fields = dict(model.model_fields)
    lines = [f"### `{fields.pop('model').default}`", "", inspect.getdoc(model) or ""]
    is_repeated = any(other.model_fields.keys() == model.model_fields.keys() for other in earlier)
    if fields and not is_repeated:
        lines += ["", "| Key | Default | Meaning |", "|---|---|---|"]
        lines += [f"| `{key}` | {f.default:g} | {f.description} |" for key, f in fields.items()]
    for column, state in model.SHOWN.items():
        lines += ["", f"The column `MACHINE.{column}` records the state “{state}”."]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(page(), end="")
