"""Some agents and the links that lead to them, as a state machine without I/O.

The local transport has one host for all agents. Over MQTT each process has one.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from dvpp.agents.clocks import Clocks
from dvpp.agents.config import HostConfig
from dvpp.agents.matching import Controllers
from dvpp.agents.rule_runner import RuleRunner
from dvpp.agents.rules.own import RuleFile, spec_of_class
from dvpp.agents.sensors import Sensors
from dvpp.errors import InputError, RunError, describe
from dvpp.network.faults import Fault
from dvpp.network.links import LinkModel, Mailbox, Post
from dvpp.rule_registry import BUILT_IN_RULES, load
from dvpp.support.arrays import Floats
from dvpp.support.names import OPERATOR

_HEADER_BYTES, _VALUE_BYTES = 16, 8


class Traffic(NamedTuple):
    """Totals so far. Whatever was sent, and is neither delivered nor under way, is lost."""

    sent: int = 0
    sent_bytes: int = 0
    delivered: int = 0
    delivered_bytes: int = 0
    under_way: int = 0
    under_way_bytes: int = 0


class Host:
    """Steps some agents: their controllers in every tick, and their rules in every round."""

    def __init__(self, config: HostConfig, own_rule: RuleFile | None = None) -> None:
        """A user's rule is loaded from `own_rule`, and never from the configuration."""
        self.config = config
        self.controllers = Controllers(config)
        self.outbox: list[Post] = []
        """What the agents sent in the last round."""
        self._tick_us = round(config.tick_s * 1e6)
        self._round_us = self._tick_us * config.ticks_per_round
        self._network = LinkModel(
            config.links, config.seed, self._tick_us, self._round_us, config.traces
        )
        self._rows = {device.name: row for row, device in enumerate(config.devices)}
        self._runners: dict[str, RuleRunner | None] = {}
        self._sensors, self._clocks = Sensors(config), Clocks()
        self._sent = self._sent_values = 0
        self._own_rule = own_rule.load() if own_rule else None
        self._rule = (
            spec_of_class(self._own_rule)
            if self._own_rule
            else BUILT_IN_RULES[config.settings.rule]
        )
        for name in config.agents:
            if self._rule.talks and _adapts(config, name):
                self._runners[name] = self._start(name)

    def apply(self, fault: Fault) -> None:
        if fault.type == "clock":
            if self._rule.reads_clock:
                from_s = fault.tick * self._tick_us / 1e6
                self._clocks.set_off(fault.agents[0], from_s, fault.changes["offset_ms"] / 1000)
        elif fault.type == "misreport":
            if fault.agents[0] in self._rows:
                self._sensors.misreport(self._rows[fault.agents[0]], fault.changes["factor"])
        else:
            self._network.schedule(fault)
            if fault.type in ("crash", "restart"):
                self._set_running(fault.agents[0], fault.type == "restart")

    def step(self, tick: int, measured: Floats, posts: Iterable[Post]) -> None:
        """`posts` are the last round's messages to these agents. Only a round's tick reads them."""
        if tick % self.config.ticks_per_round == 0 and self._runners:
            self._round(tick * self._tick_us, measured, posts)
        self.controllers.step(measured)

    def traffic(self) -> Traffic:
        network = self._network
        under_way = [*network.on_the_way(), *(post[3] for post in self.outbox)]
        return Traffic(
            self._sent,
            _size_bytes(self._sent, self._sent_values),
            network.delivered,
            _size_bytes(network.delivered, network.delivered_values),
            len(under_way),
            _size_bytes(len(under_way), sum(map(len, under_way))),
        )

    def _round(self, now_us: int, measured: Floats, posts: Iterable[Post]) -> None:
        network, now_s = self._network, now_us / 1e6
        network.send(posts, now_us - self._round_us)
        network.advance(now_us)
        readings = self._sensors.read(measured, self.controllers.responses_fp)
        outbox: list[Post] = []
        for name, runner in self._runners.items():
            if runner is not None:
                try:
                    runner.step(now_s, readings, outbox)
                except (Exception, SystemExit) as error:
                    raise RunError(
                        f"agent '{name}' failed at {now_s:g} s: {describe(error)}"
                    ) from error
        self.outbox = outbox
        self._sent += len(outbox)
        self._sent_values += sum([len(post[3]) for post in outbox])

    def _set_running(self, name: str, running: bool) -> None:
        if name in self._rows:
            self.controllers.reset(self._rows[name], running)
        if name in self._runners:
            self._runners[name] = self._start(name) if running else None

    def _start(self, name: str) -> RuleRunner:
        mailbox = self._network.mailboxes.setdefault(name, Mailbox())
        try:
            row = self._rows.get(name)
            rule = load(self._rule.operator if row is None else self._rule.device)
            if self._own_rule and row is not None:
                rule = partial(rule, self._own_rule)
            return RuleRunner(
                name, row, self.config, self._rule, rule, mailbox, self.controllers, self._clocks
            )
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"agent '{name}' failed to start: {describe(error)}") from error


def _size_bytes(messages: int, values: int) -> int:
    return _HEADER_BYTES * messages + _VALUE_BYTES * values


def _adapts(config: HostConfig, name: str) -> bool:
    """Agents of a DVPP without low-pass devices have nothing to agree on."""
    agent = config.directory[name]
    return name == OPERATOR or any(share.group_sums for share in agent.shares)
