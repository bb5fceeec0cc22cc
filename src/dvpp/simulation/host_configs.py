"""Which process hosts which agents, and all that those agents are told before the run."""

from collections.abc import Collection

import numpy as np
from msgspec.structs import replace

from dvpp.agents.config import DeviceConfig, HostConfig, SampledController
from dvpp.control.controller import ControllerDesign
from dvpp.network.faults import LinkSpec
from dvpp.rule import Agent, Settings, Share
from dvpp.rule_registry import load
from dvpp.simulation.plan import Plan
from dvpp.support.names import CHANNELS, OPERATOR

_MOST_AGENTS_WITH_OWN_PROCESS = 16
_PROCESSES_FOR_A_FLEET = 2


def agents_by_host(plan: Plan) -> dict[str, list[str]]:
    """The agents of each process, by the process's name."""
    devices, processes = list(plan.rows), plan.scenario.deployment.processes
    if processes is None and len(devices) > _MOST_AGENTS_WITH_OWN_PROCESS:
        processes = _PROCESSES_FOR_A_FLEET
    if processes is None or processes >= len(devices):
        return {name: [name] for name in plan.graph}
    blocks = np.array_split(np.array(devices), processes)
    hosts = {f"host-{number}": block.tolist() for number, block in enumerate(blocks, start=1)}
    return hosts | ({OPERATOR: [OPERATOR]} if OPERATOR in plan.graph else {})


def host_config(plan: Plan, agents: Collection[str]) -> HostConfig:
    scenario = plan.scenario
    laws: dict[ControllerDesign, int] = {}
    devices = [_device(plan, name, laws) for name in agents if name != OPERATOR]
    known = dict.fromkeys([*agents, *(other for name in agents for other in plan.graph[name])])
    links = [
        LinkSpec(other, name, plan.graph[other][name])
        for name in agents
        for other in plan.graph[name]
    ]
    return HostConfig(
        seed=scenario.seed,
        tick_s=scenario.tick_s,
        ticks_per_round=scenario.ticks_per_round,
        settings=_settings(plan),
        followers_cover_deficit=scenario.adaptation.followers_cover_deficit,
        agents=list(agents),
        devices=devices,
        laws=[SampledController(d.sampled_a, d.sampled_b, d.c, d.gains) for d in laws],
        directory={name: _agent(plan, name) for name in known},
        links=links,
        traces=plan.traces.played if links else [],
    )


def rule_warnings(plan: Plan) -> list[str]:
    """What the rule has to say about the agents and the settings that it will be given."""
    if not plan.rule.warnings:
        return []
    agents = {name: _agent(plan, name) for name in plan.graph}
    return list(load(plan.rule.warnings)(agents, _settings(plan)))


def _device(plan: Plan, name: str, laws: dict[ControllerDesign, int]) -> DeviceConfig:
    """Adds the device's controllers to `laws`, unless an earlier device has the same."""
    device = plan.scenario.devices[name]
    fp, vq = (
        laws.setdefault(design, len(laws)) if design else None
        for design in (plan.designs.get((name, channel)) for channel in CHANNELS)
    )
    most = {p.channel: p.theta_max(name) for p in plan.participations if p.dvpp == device.dvpp}
    theta_max = most.get("fp", 1.0), most.get("vq", 1.0)
    dvpp = plan.scenario.dvpps[device.dvpp]
    curve = dvpp.curve(plan.scenario.grid.frequency_hz)
    return DeviceConfig(
        name, device.rating_mva, dvpp.rating_mva, (fp, vq), theta_max, device.dispatch, curve
    )


def _settings(plan: Plan) -> Settings:
    adaptation = plan.scenario.adaptation
    return Settings(
        rule=adaptation.rule,
        period_s=adaptation.period_ms / 1000,
        timeout_s=plan.scenario.network.timeout_s,
        gain=adaptation.gain,
        threshold=adaptation.threshold,
        heartbeat_s=adaptation.heartbeat_s,
        options=adaptation.options,
        basis=adaptation.basis,
        members=plan.members if plan.rule.knows_members else {},
    )


def _agent(plan: Plan, name: str) -> Agent:
    fp, vq = (_share(plan, name, channel) for channel in CHANNELS)
    neighbours = tuple(plan.graph[name])
    ranks = tuple(plan.rows.get(other, -1) for other in neighbours)
    delays_s = tuple(_delay_ms(plan, name, other) / 1000 for other in neighbours)
    dvpp = "" if name == OPERATOR else plan.scenario.devices[name].dvpp
    return Agent(name, dvpp, plan.rows.get(name, -1), neighbours, ranks, delays_s, (fp, vq))


def _delay_ms(plan: Plan, one: str, other: str) -> float:
    return min(map(plan.traces.quickest_delay_ms, (plan.graph[one][other], plan.graph[other][one])))


def _share(plan: Plan, name: str, channel: str) -> Share:
    others = (plan.shares.get((other, channel)) for other in plan.graph[name])
    partners = sum(share.adapts for share in others if share)
    return replace(plan.shares.get((name, channel), Share()), partners=partners)
