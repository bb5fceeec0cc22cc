"""`dvpp design`: a scenario's controllers, with their evidence, in a folder."""

from pathlib import Path

from dvpp.analysis.design_evidence import evidence, table
from dvpp.analysis.state_space import mat_file
from dvpp.errors import InputError, about
from dvpp.experiments.observer import Observer
from dvpp.experiments.run import Options
from dvpp.formats import DESIGN_INDEX, DESIGN_MATRICES, DESIGN_TABLE, REPORT_FILE
from dvpp.results import folders
from dvpp.results.indexes import write_index
from dvpp.results.tables import Row, write_csv
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan
from dvpp.support.files import write_bytes, write_text


def designed_plan(source: Source) -> Plan:
    with about(source.name):
        plan = Plan(source.scenario, source.inputs)
        if not plan.designs:
            raise InputError("it has no device with a controller. Try case2.")
    return plan


def design(source: Source, folder: Path, options: Options, observer: Observer) -> list[Row]:
    folders.require_free(folder, options.overwrite)
    plan = designed_plan(source)
    entries = evidence(plan)
    exported = {"tick_s": plan.scenario.tick_s, "controllers": entries}
    matrices, warnings = mat_file(plan)
    for text in warnings:
        observer.warn(text)
    with folders.claimed(folder, options.overwrite):
        write_bytes(folder / DESIGN_MATRICES, matrices)
        write_csv(folder / DESIGN_TABLE, table(entries))
        write_index(folder / DESIGN_INDEX, exported)
    if options.report:
        from dvpp.report.design_report import design_report

        write_text(folder / REPORT_FILE, design_report(source, plan, entries, table(entries)))
    return table(entries)
