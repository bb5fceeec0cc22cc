"""Several runs side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dvpp.errors import InputError, Stopped
from dvpp.experiments.observer import Observer, WarningsByRun
from dvpp.experiments.run import Options, Run, with_one_crew
from dvpp.formats import COMPARISON_INDEX, COMPARISON_TABLE, REPORT_FILE, SCENARIO_FILE
from dvpp.results import folders
from dvpp.results.indexes import write_index
from dvpp.results.tables import Row, summary_row, write_csv
from dvpp.scenario.rule_classes import rule_label
from dvpp.scenario.source import Source
from dvpp.simulation.preparation import prepare
from dvpp.support.files import write_text


class Variant(NamedTuple):
    """One run of a comparison."""

    source: Source
    labels: Mapping[str, str]
    """The columns that tell it from the others."""


def run_variants(
    variants: Mapping[str, Variant], folder: Path, options: Options, observer: Observer
) -> list[Row]:
    """Each in the subfolder of its name. A run that fails is a row, and the rest go on."""
    folders.require_free(folder, options.overwrite)
    observer.progress("design and compile", 0, None)
    for name, variant in variants.items():
        folders.require_free(folder / name, options.overwrite, [SCENARIO_FILE])
        prepare(variant.source)
    observer.progress("design and compile", 1, 1)
    rows, by_run = [], WarningsByRun(observer)
    with (
        folders.claimed(folder, options.overwrite),
        with_one_crew(replace(options, report=False)) as shared,
    ):
        for name, variant in variants.items():
            by_run.begin(name)
            run = Run(variant.source, folder / name, shared, by_run, name)
            rows.append({**variant.labels, **summary_row(run.execute())})
            if isinstance(run.failure, Stopped):
                raise run.failure
        by_run.release()
        write_csv(folder / COMPARISON_TABLE, rows)
        write_index(folder / COMPARISON_INDEX, {"runs": list(variants)})
    return rows


def compare(
    source: Source, rules: Sequence[str | type], folder: Path, options: Options, observer: Observer
) -> list[Row]:
    names = [rule_label(rule) for rule in rules]
    if not names or len({name.casefold() for name in names}) < len(names):
        raise InputError("--rules: name each rule once, as in centralized,consensus.")
    for text in source.overridden(["adaptation.rule"]):
        observer.warn(text)
    variants = {
        name: Variant(source.changed({"adaptation.rule": rule}, "--rules"), {"rule": name})
        for name, rule in zip(names, rules, strict=True)
    }
    rows = run_variants(variants, folder, options, observer)
    if options.report:
        from dvpp.report.comparison_report import comparison_report

        write_text(folder / REPORT_FILE, comparison_report(source, folder, rows))
    return rows
