"""Everything that is worked out before a run's first tick. Bad input surfaces here."""

from functools import cached_property

import numpy as np

from dvpp.agents.rules.own import RuleFile, spec_of_class
from dvpp.control.controller import ControllerDesign
from dvpp.control.designs import design_all
from dvpp.control.participation import participations
from dvpp.errors import about
from dvpp.network.graphs import communication_graph
from dvpp.network.traces import Traces
from dvpp.readers.inputs import Inputs
from dvpp.rule_registry import BUILT_IN_RULES, RuleSpec
from dvpp.scenario.capacity import Capacities
from dvpp.scenario.checks import check_silence
from dvpp.scenario.fleet import expanded
from dvpp.scenario.playback import PlayedFrequency
from dvpp.scenario.replacement import dispatch_warnings
from dvpp.scenario.schema import Scenario
from dvpp.scenario.trips import check_trips
from dvpp.simulation.links_in_use import links_in_use
from dvpp.simulation.starting_shares import adapting_members, starting_shares


class Plan:
    """A scenario made ready to run: its rule, capacities, shares, links and controllers."""

    def __init__(
        self, declared: Scenario, inputs: Inputs | None = None, rule: RuleSpec | None = None
    ) -> None:
        """With `rule`, the code of a user's own rule is not loaded."""
        inputs = self.inputs = inputs or Inputs()
        with about("adaptation.rule"):
            name = declared.adaptation.rule
            self.own_rule: RuleFile | None = None
            if rule is None and name not in BUILT_IN_RULES:
                self.own_rule = RuleFile.read(name, inputs.read)
                rule = spec_of_class(self.own_rule.load())
        self.rule = rule or BUILT_IN_RULES[name]
        check_silence(declared, self.rule)
        self.declared = declared
        """The scenario as the user wrote it."""
        scenario = self.scenario = expanded(declared)
        """The same with a fleet's devices generated, and without what is out of service."""
        self.rows = {name: row for row, name in enumerate(scenario.devices)}
        """Each device's place in the arrays of measurements and commands."""
        self.capacities = Capacities(scenario, inputs)
        self.starting_p_max_mw = self.capacities.at(np.zeros(1))[0]
        self.participations = participations(scenario)
        self.shares = starting_shares(scenario, self.participations, self.starting_p_max_mw)
        self.members = adapting_members(scenario, self.shares, self.rule)
        self.traces = Traces(scenario, inputs)
        self.warnings = list(declared.origin.warnings if declared.origin else ())
        self.warnings += dispatch_warnings(declared) + check_trips(scenario.events, scenario)
        self.warnings += self.capacities.warnings + self.traces.warnings
        self.played = (
            PlayedFrequency(scenario, scenario.playback, inputs) if scenario.playback else None
        )
        self.warnings += self.played.warnings if self.played else []
        circles = [
            each.lowpass
            for each in self.participations
            if each.lowpass and self.rule.through_lowpass_only
        ]
        self.possible_links = communication_graph(
            scenario, self.traces, inputs, self.warnings.append, circles
        )
        self.graph = links_in_use(scenario, self.rule, self.participations, self.possible_links)
        """The agents that run, and the links that the rule uses."""

    @cached_property
    def designs(self) -> dict[tuple[str, str], ControllerDesign]:
        """By (device, channel)."""
        return design_all(self.scenario, self.participations)
