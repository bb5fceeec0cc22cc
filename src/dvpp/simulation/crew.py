"""The child processes of MQTT runs: the embedded broker and the agents."""

import secrets
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Self

from dvpp.agents.rules.own import RuleFile
from dvpp.broker import children
from dvpp.broker.address import Address
from dvpp.support.files import write_bytes
from dvpp.support.names import OPERATOR
from dvpp.support.processes import Child


class Crew:
    """Starting a process takes longer than a short run, so one crew can serve run after run."""

    def __init__(self) -> None:
        self.run_id = secrets.token_hex(6)
        self._broker: Child | None = None
        self._address: Address | None = None
        self._agents: dict[str, Child] = {}
        self._own_rule: RuleFile | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    async def embedded_broker(self) -> Address:
        if self._address is None:
            self._broker = children.start_broker()
            self._address = await children.address_of(self._broker)
        return self._address

    def provide_agents(
        self, names: Collection[str], address: Address, own_rule: RuleFile | None
    ) -> None:
        """An operator that this run has no need of stands by for the next."""
        kept = {*names, OPERATOR} if own_rule == self._own_rule else set()
        for name in self._agents.keys() - kept:
            self._agents.pop(name).stop()
        self._own_rule = own_rule
        options = self._rule_options(own_rule) if own_rule else []
        for name in names:
            if name not in self._agents:
                self._agents[name] = children.start_agent(name, address, self.run_id, options)

    def _rule_options(self, rule: RuleFile) -> list[str]:
        """The agents get the bytes that the plant has read, whatever becomes of the file."""
        self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="dvpp-")
        copy = Path(self._scratch.name) / rule.digest
        write_bytes(copy, rule.source)
        return ["--rule", rule.reference, "--rule-copy", str(copy)]

    def require_alive(self, agents_too: bool) -> None:
        for child in [self._broker, *(self._agents.values() if agents_too else ())]:
            if child:
                child.require_alive()

    def stop(self) -> None:
        """The next run starts new processes."""
        while self._agents:
            self._agents.popitem()[1].stop()
        if self._broker:
            self._broker.stop()
        if self._scratch:
            self._scratch.cleanup()
        self._broker = self._address = self._scratch = None
