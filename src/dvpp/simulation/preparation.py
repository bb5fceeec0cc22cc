"""All that can refuse a scenario, before anything is written."""

from dvpp.errors import about
from dvpp.plant.plant import Plant
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.columns import recorded_groups


def prepare(source: Source) -> tuple[Plan, Plant]:
    with about(source.name):
        plan = Plan(source.scenario, source.inputs)
        plant = Plant(plan.scenario, plan.starting_p_max_mw, plan.played)
        plan.designs  # noqa: B018
        recorded_groups(plan)
    return plan, plant
