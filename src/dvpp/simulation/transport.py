"""How the plant reaches the agents, and the way that needs no broker."""

from collections.abc import Sequence
from typing import Protocol

from dvpp.agents.host import Host, Traffic
from dvpp.network.faults import Fault
from dvpp.simulation.host_configs import host_config
from dvpp.simulation.plan import Plan
from dvpp.support.arrays import Floats


class Transport(Protocol):
    """What the engine needs of its way to the agents."""

    outputs: Floats
    """The agents' latest answers, a row for each device."""

    async def exchange(
        self, tick: int, measured: Floats, faults: Sequence[Fault]
    ) -> Sequence[Fault]:
        """Run the agents for one tick. Returns the real crashes and restarts within it."""
        ...

    def is_absent(self, agent: str) -> bool:
        """Whether its process is really gone, so that no event can restart it."""
        ...

    def require_support(self, event_type: str) -> None:
        """Raises InputError if an agent would ignore such an event."""
        ...

    def traffic(self) -> Traffic: ...

    def hosts_with_another_rule(self, digest: str) -> list[str]:
        """Those that run a user's rule from a file which differs from the plant's."""
        ...

    def dropped(self) -> dict[str, int]:
        """Unusable MQTT messages, by reason."""
        ...


class LocalTransport:
    """All agents in one host, in the plant's own process."""

    def __init__(self, plan: Plan) -> None:
        self._host = Host(host_config(plan, list(plan.graph)), plan.own_rule)
        self._host.warm_up()
        self.outputs = self._host.controllers.outputs

    async def exchange(
        self, tick: int, measured: Floats, faults: Sequence[Fault]
    ) -> Sequence[Fault]:
        host = self._host
        for fault in faults:
            host.apply(fault)
        host.step(tick, measured)
        return ()

    def is_absent(self, agent: str) -> bool:
        return False

    def require_support(self, event_type: str) -> None:
        pass

    def hosts_with_another_rule(self, digest: str) -> list[str]:
        return []

    def traffic(self) -> Traffic:
        return self._host.traffic()

    def dropped(self) -> dict[str, int]:
        return {}
