"""Opening a run's transport, with the processes that it needs."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from dvpp.broker.address import Address, parse_address
from dvpp.errors import InputError, Stopped, describe, suggest
from dvpp.network.graphs import fault_type
from dvpp.simulation.crew import Crew
from dvpp.simulation.host_configs import agents_by_host, host_config
from dvpp.simulation.plan import Plan
from dvpp.simulation.transport import LocalTransport, Transport

_REACH_BROKER_S = 5.0


@dataclass(frozen=True)
class Wiring:
    """The user's choice of transport and broker."""

    mqtt: bool = False
    broker: Address | None = None
    """Without one, the embedded broker starts."""
    run_id: str | None = None
    """With one, the agents are started by someone else."""
    crew: Crew | None = None
    """Processes that outlast the run. Without them, it starts and stops its own."""


def wiring_for(transport: str | None, broker: str | None) -> Wiring:
    """From the user's --transport and --broker."""
    if transport not in (None, "local", "mqtt"):
        raise InputError(
            f"--transport: '{transport}' is unknown. {suggest(transport, ['local', 'mqtt'])}"
        )
    if transport == "local" and broker:
        raise InputError("--broker implies --transport mqtt. Leave out one of the two.")
    return Wiring(transport == "mqtt" or bool(broker), parse_address(broker) if broker else None)


def _features_in_use(plan: Plan) -> set[str]:
    scenario = plan.scenario
    used = {plan.rule.name, scenario.adaptation.basis, *map(fault_type, scenario.events)}
    if any(dvpp.curve(scenario.grid.frequency_hz) for dvpp in scenario.dvpps.values()):
        used.add("curve")
    return used | {"trace"} if plan.traces.played else used


@asynccontextmanager
async def open_transport(
    plan: Plan, wiring: Wiring, live: bool, raise_if_stopped: Callable[[], None]
) -> AsyncIterator[Transport]:
    if not wiring.mqtt or not plan.rows:
        yield LocalTransport(plan)
        return
    from dvpp.broker.access import PLANT_USER
    from dvpp.broker.plant_side import Limits, MqttTransport
    from dvpp.broker.protocol import FEATURES, Topics
    from dvpp.broker.remote_hosts import RemoteHost

    needs = _features_in_use(plan).intersection(FEATURES)
    hosts = [
        RemoteHost(
            name,
            host_config(plan, agents),
            [plan.rows[a] for a in agents if a in plan.rows],
            set(needs),
        )
        for name, agents in agents_by_host(plan).items()
    ]
    keys = plan.scenario.deployment
    packet_bytes = round(keys.message_kb * 1000)
    limits = Limits(live, keys.dead_after_s, keys.stuck_after_s, keys.start_within_s, packet_bytes)
    crew = wiring.crew or Crew()
    topics, needs_its_agents = Topics(wiring.run_id or crew.run_id), True

    def watch() -> None:
        raise_if_stopped()
        crew.require_alive(needs_its_agents)

    keeps_the_crew = False
    try:
        address = (wiring.broker or await crew.embedded_broker()).logging_in_as(PLANT_USER)
        transport = MqttTransport(hosts, address, topics, limits, watch)
        error = ""
        try:
            if wiring.run_id is None:
                await transport.require_broker(_REACH_BROKER_S)
                crew.provide_agents([host.name for host in hosts], address, plan.own_rule)
                await transport.start("Check that the broker's access list allows all of dvpp/#")
            else:
                await transport.require_broker(keys.start_within_s)
                await transport.start(f"Start each with `dvpp agent NAME --run-id {topics.run_id}`")
            needs_its_agents = not live  # In a live run an agent's death is a crash, not the end.
            yield transport
        except BaseException as failure:
            error = "" if isinstance(failure, Stopped) else describe(failure)
            raise
        finally:
            await transport.close(error)
        keeps_the_crew = wiring.crew is not None
    finally:
        if not keeps_the_crew:
            crew.stop()
