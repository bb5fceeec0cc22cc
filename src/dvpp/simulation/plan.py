"""Everything that is worked out before a run's first tick. Bad input surfaces here."""

from collections.abc import Collection
from functools import cached_property

import networkx as nx
import numpy as np
from msgspec.structs import replace

from dvpp.agents.config import DeviceConfig, HostConfig, SampledController
from dvpp.agents.rules.own import RuleFile, spec_of_class
from dvpp.control.controller import ControllerDesign
from dvpp.control.designs import design_all
from dvpp.control.participation import Participation, participations
from dvpp.errors import InputError, about
from dvpp.network.faults import LinkSpec
from dvpp.network.graphs import communication_graph
from dvpp.network.traces import Traces
from dvpp.readers.inputs import Inputs
from dvpp.rule import Agent, Member, Settings, Share
from dvpp.rule_registry import BUILT_IN_RULES, RuleSpec, load
from dvpp.scenario.capacity import Capacities
from dvpp.scenario.checks import check_silence
from dvpp.scenario.fleet import expanded
from dvpp.scenario.schema import Scenario
from dvpp.support.names import CHANNELS, OPERATOR

_MOST_AGENTS_WITH_OWN_PROCESS = 16
_PROCESSES_FOR_A_FLEET = 2


class Plan:
    def __init__(
        self, declared: Scenario, inputs: Inputs | None = None, rule: RuleSpec | None = None
    ) -> None:
        """With `rule`, the code of a user's own rule is not loaded."""
        inputs = self.inputs = inputs or Inputs()
        self._graph_warnings: list[str] = []
        with about("adaptation.rule"):
            name = declared.adaptation.rule
            self.own_rule: RuleFile | None = None
            if rule is None and name not in BUILT_IN_RULES:
                self.own_rule = RuleFile.read(name, inputs.read)
                rule = spec_of_class(self.own_rule.load())
        self.rule = rule or BUILT_IN_RULES[name]
        check_silence(declared, self.rule)
        self.declared = declared
        scenario = self.scenario = expanded(declared)
        self.capacities = Capacities(scenario, inputs)
        self.starting_p_max_mw = self.capacities.at(np.zeros(1))[0]
        self.participations = participations(scenario)
        self.rows = {name: row for row, name in enumerate(scenario.devices)}
        self.shares = {
            (name, participation.channel): share
            for participation in self.participations
            for name, share in self._starting_shares(participation).items()
        }
        self._check_size()
        self.traces = Traces(scenario, inputs)
        self.possible_links = communication_graph(
            scenario, self.traces, inputs, self._graph_warnings.append
        )
        self.graph = self._links_in_use()
        """The agents that run, and the links that the rule uses."""
        self._check_connected()

    @cached_property
    def designs(self) -> dict[tuple[str, str], ControllerDesign]:
        return design_all(self.scenario, self.participations)

    def warnings(self) -> list[str]:
        found = self.capacities.warnings + self.traces.warnings + self._graph_warnings
        if self.rule.warnings:
            agents = {name: self._agent(name) for name in self.graph}
            found += load(self.rule.warnings)(agents, self._settings())
        return found

    def hosts(self) -> dict[str, list[str]]:
        """The agents of each process, by the process's name."""
        devices, processes = list(self.rows), self.scenario.deployment.processes
        if processes is None and len(devices) > _MOST_AGENTS_WITH_OWN_PROCESS:
            processes = _PROCESSES_FOR_A_FLEET
        if processes is None or processes >= len(devices):
            return {name: [name] for name in self.graph}
        blocks = np.array_split(np.array(devices), processes)
        hosts = {f"host-{number}": block.tolist() for number, block in enumerate(blocks, start=1)}
        return hosts | ({OPERATOR: [OPERATOR]} if OPERATOR in self.graph else {})

    def host_config(self, agents: Collection[str]) -> HostConfig:
        scenario, adaptation = self.scenario, self.scenario.adaptation
        parts = {
            (participation.dvpp, participation.channel): participation
            for participation in self.participations
        }
        laws: dict[ControllerDesign, int] = {}
        devices = []
        for name in (name for name in agents if name != OPERATOR):
            device = scenario.devices[name]
            fp, vq = (
                laws.setdefault(design, len(laws)) if design else None
                for design in (self.designs.get((name, channel)) for channel in CHANNELS)
            )
            most_fp, most_vq = (
                participation.theta_max(name) if participation else 1.0
                for participation in (parts.get((device.dvpp, channel)) for channel in CHANNELS)
            )
            dvpp_mva = scenario.dvpps[device.dvpp].rating_mva
            devices.append(
                DeviceConfig(
                    name, device.rating_mva, dvpp_mva, (fp, vq), (most_fp, most_vq), device.dispatch
                )
            )
        known = dict.fromkeys([*agents, *(other for name in agents for other in self.graph[name])])
        links = [LinkSpec(*link) for link in self.graph.in_edges(agents, data="quality")]
        return HostConfig(
            seed=scenario.seed,
            tick_s=scenario.tick_s,
            ticks_per_round=scenario.ticks_per_round,
            settings=self._settings(),
            followers_cover_deficit=adaptation.followers_cover_deficit,
            agents=list(agents),
            devices=devices,
            laws=[SampledController(d.sampled_a, d.sampled_b, d.c, d.gains) for d in laws],
            directory={name: self._agent(name) for name in known},
            links=links,
            traces=self.traces.played if links else [],
        )

    def _settings(self) -> Settings:
        adaptation = self.scenario.adaptation
        return Settings(
            rule=adaptation.rule,
            period_s=adaptation.period_ms / 1000,
            timeout_s=self.scenario.network.timeout_s,
            gain=adaptation.gain,
            threshold=adaptation.threshold,
            heartbeat_s=adaptation.heartbeat_s,
            options=adaptation.options,
            basis=adaptation.basis,
            members=self._members if self.rule.knows_members else {},
        )

    @cached_property
    def _members(self) -> dict[str, tuple[Member, ...]]:
        members: dict[str, list[Member]] = {}
        for name, device in self.scenario.devices.items():
            fp, vq = (self.shares.get((name, channel), Share()) for channel in CHANNELS)
            if fp.adapts or vq.adapts:
                member = Member(self.rows[name], (fp.theta, vq.theta), (fp.group, vq.group))
                members.setdefault(device.dvpp, []).append(member)
        return {dvpp: tuple(each) for dvpp, each in members.items()}

    def _check_size(self) -> None:
        most = self.rule.most_members
        if most is None:
            return
        for dvpp, members in self._members.items():
            if len(members) > most:
                raise InputError(
                    f"adaptation.rule: {dvpp} has {len(members):,} low-pass devices, and the limit "
                    f"for {self.rule.name} is {most:,}. Use robust."
                )

    def _agent(self, name: str) -> Agent:
        fp, vq = (self._share(name, channel) for channel in CHANNELS)
        neighbours = tuple(self.graph[name])
        ranks = tuple(self.rows.get(other, -1) for other in neighbours)
        delays_s = tuple(self._delay_ms(name, other) / 1000 for other in neighbours)
        dvpp = "" if name == OPERATOR else self.scenario.devices[name].dvpp
        return Agent(name, dvpp, self.rows.get(name, -1), neighbours, ranks, delays_s, (fp, vq))

    def _delay_ms(self, one: str, other: str) -> float:
        pairs = (one, other), (other, one)
        return min(
            self.traces.quickest_delay_ms(self.graph.edges[pair]["quality"]) for pair in pairs
        )

    def _share(self, name: str, channel: str) -> Share:
        others = (self.shares.get((other, channel)) for other in self.graph[name])
        partners = sum(share.adapts for share in others if share)
        return replace(self.shares.get((name, channel), Share()), partners=partners)

    def _starting_shares(self, participation: Participation) -> dict[str, Share]:
        p_max_mw = dict(zip(self.rows, self.starting_p_max_mw.tolist(), strict=True))
        capacities_pu = participation.capacities_pu(p_max_mw)
        if not any(
            capacities_pu.values()
        ):  # A start at night: the nominal shares wait for the sun.
            p_max_mw = dict(zip(self.rows, self.capacities.nominal_mw.tolist(), strict=True))
        theta, followers = participation.allocation(p_max_mw), set(participation.followers)
        total_pu = sum(participation.capacities_pu(p_max_mw).values())
        sums = tuple(participation.group_sums(theta))
        return {
            name: Share(
                adapts=name in theta,
                theta=theta.get(name, 0.0),
                capacity_pu=capacities_pu.get(name, 0.0),
                target=participation.target,
                theta_per_capacity=participation.target / total_pu if total_pu else 0.0,
                group=participation.group(name) if name in theta else 0,
                group_sums=sums,
                follows=name in followers,
                followed=bool(followers),
            )
            for name in self.scenario.members(participation.dvpp)
        }

    def _links_in_use(self) -> nx.DiGraph:
        adapting = {
            participation.dvpp
            for participation in self.participations
            if participation.lowpass and self.rule.talks
        }
        talking = {name for name, unit in self.scenario.devices.items() if unit.dvpp in adapting}
        graph = nx.DiGraph()
        graph.add_nodes_from(self.scenario.devices)
        graph.add_edges_from(
            (sender, receiver, data)
            for sender, receiver, data in self.possible_links.edges(data=True)
            if (sender in talking or receiver in talking)
            and (OPERATOR in (sender, receiver)) == bool(self.rule.operator)
        )
        return graph

    def _check_connected(self) -> None:
        if self.rule.operator or not self.rule.talks:
            return
        for participation in self.participations:
            if not participation.lowpass:
                continue
            self._require_paths(
                participation, participation.lowpass + participation.followers, self.graph, ""
            )
            if self.rule.through_lowpass_only:
                channel = participation.channel
                among = f" through low-pass devices, the only ones in its {channel} filter"
                self._require_paths(
                    participation,
                    participation.lowpass,
                    self.graph.subgraph(participation.lowpass),
                    among,
                )

    def _require_paths(
        self, participation: Participation, names: list[str], graph: nx.DiGraph, how: str
    ) -> None:
        reached = {names[0], *nx.descendants(graph, names[0])}
        for name in (name for name in names if name not in reached):
            raise InputError(
                f"network: the graph of {participation.dvpp} is disconnected for the rule "
                f"'{self.scenario.adaptation.rule}': no path leads from '{names[0]}' to "
                f"'{name}'{how}. Add a link, or choose another rule."
            )
