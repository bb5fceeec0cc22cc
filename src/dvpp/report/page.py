"""A self-contained HTML report, in which all text is escaped."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from dvpp import __version__
from dvpp.report.wording import cell_text

PRIMER = (
    "A dynamic virtual power plant (DVPP) is a group of devices that together answer changes in "
    "grid frequency (f-p) and voltage (v-q) as one specified response, T_des. Each device is asked "
    "for a share θ of the steady response. The shares should follow the devices' capacities (the "
    "allocation) and add up to Σθ = 1. A device gives its share only if it has room for it, so a "
    "rule is judged by power: the energy missed is the area between the DVPP's power and T_des."
)


@dataclass
class Section:
    """One part of a report: a heading with text, a figure or a table."""

    heading: str
    paragraphs: Sequence[str] = ()
    figure: Figure | None = None
    rows: Sequence[Mapping[str, Any]] = ()
    headings: Mapping[str, str] = field(default_factory=dict)

    def is_numeric(self, key: str) -> bool:
        return not isinstance(self.rows[0].get(key), str)


def render(
    title: str,
    lead: Sequence[str],
    sections: Sequence[Section],
    alerts: Sequence[str] = (),
    verdict: str = "",
) -> str:
    pages = jinja2.Environment(loader=jinja2.PackageLoader("dvpp.report", "pages"), autoescape=True)
    return pages.get_template("report.html").render(
        title=title,
        verdict=verdict,
        lead=[text for text in lead if text],
        alerts=alerts,
        sections=sections,
        version=__version__,
        cell_text=cell_text,
        embedded=_embedded,
    )


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "dvpp"}):  # The same run gives the same file.
        figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
