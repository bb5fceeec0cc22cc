"""The stored formats: their file names, their versions, and how older files are read. Internal.

To change a format, append a migration to its list below. That raises its version.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from dvpp.errors import InputError

SCENARIO_FILE, INPUTS_FOLDER = "scenario.toml", "inputs"
REPORT_FILE = "report.html"
SUMMARY_FILE, TIMESERIES_FILE = "summary.json", "timeseries.csv"
PARTIAL_FILE, OLDER_FILE = "timeseries.partial.csv", "timeseries.older.csv"
COMPARISON_INDEX, COMPARISON_TABLE = "comparison.json", "comparison.csv"
SWEEP_INDEX, SWEEP_TABLE, SWEEP_ROWS_FOLDER = "sweep.json", "sweep.csv", "sweep-rows"
DESIGN_INDEX, DESIGN_TABLE, DESIGN_MATRICES = "design.json", "design.csv", "design.mat"
LIMIT_INDEX, LIMIT_TABLE = "limit.json", "limit.csv"
PREQUALIFICATION_INDEX, PRODUCT_FILE = "prequalification.json", "product.toml"
REQUIREMENTS_TABLE, SINES_TABLE, TRACES_TABLE = "requirements.csv", "sines.csv", "traces.csv"
# Any of these marks a folder that holds results.
RESULT_NAMES = (
    *(REPORT_FILE, SUMMARY_FILE, TIMESERIES_FILE, PARTIAL_FILE, OLDER_FILE),
    *(COMPARISON_TABLE, COMPARISON_INDEX, SWEEP_TABLE, SWEEP_INDEX, SWEEP_ROWS_FOLDER),
    *(DESIGN_INDEX, DESIGN_TABLE, DESIGN_MATRICES, LIMIT_INDEX, LIMIT_TABLE),
    *(PREQUALIFICATION_INDEX, REQUIREMENTS_TABLE, SINES_TABLE, TRACES_TABLE),
)

Content = TypeVar("Content")
Migration = Mapping[str, Callable[[Any], Any]]
"""By file name, a function from that file's content in one version to its content in the next.

The content of a TOML or JSON file is a dict, and that of a CSV file a pandas frame.
"""


@dataclass
class StoredFormat:
    """A format, with the migrations that lead from its version 1 to the present one."""

    migrations: list[Migration]

    @property
    def version(self) -> int:
        return 1 + len(self.migrations)

    def upgraded(self, file_name: str, content: Content, version: int) -> Content:
        """A file's content as the present version would have written it."""
        if version > self.version:
            raise InputError(
                f"format_version: this dvpp reads up to {self.version}, not {version}. "
                "Upgrade dvpp."
            )
        for migration in self.migrations[version - 1 :]:
            if file_name in migration:
                content = migration[file_name](content)
        return content


SCENARIOS = StoredFormat(migrations=[])
"""Each file of an `extends` chain is migrated on its own, under the name SCENARIO_FILE."""
PRODUCTS = StoredFormat(migrations=[])
"""The tests of a grid code, under the name PRODUCT_FILE."""
RESULTS = StoredFormat(migrations=[])
