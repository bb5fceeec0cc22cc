"""Some agents and the links that lead to them, as a state machine without I/O.

The local transport has one host for all agents. Over MQTT each process has one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dvpp.agents.clocks import Clocks
from dvpp.agents.compiled_rule import CompiledRule
from dvpp.agents.config import HostConfig
from dvpp.agents.crowd import Roster
from dvpp.agents.matching import Controllers
from dvpp.agents.python_rule import PythonRule
from dvpp.agents.rules.own import RuleFile, spec_of_class
from dvpp.agents.sensors import Sensors
from dvpp.network import mail
from dvpp.network.carrier import DELIVERED, ELSEWHERE, UNDER_WAY, Carrier
from dvpp.network.faults import Fault
from dvpp.network.links import LinkModel
from dvpp.rule import Agent, Rule
from dvpp.rule_registry import BUILT_IN_RULES, RELAY, load
from dvpp.support.arrays import Floats
from dvpp.support.names import OPERATOR

Post = tuple[str, str, int, tuple[float, ...]]
"""A message between hosts: sender, receiver, lane and values."""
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
        self._tick_us = round(config.tick_s * 1e6)
        self._round_us = self._tick_us * config.ticks_per_round
        self._rows = {device.name: row for row, device in enumerate(config.devices)}
        names = [*self._rows, *([OPERATOR] if OPERATOR in config.agents else [])]
        own = [config.directory[name] for name in names]
        roster = self._roster = Roster(own, config.directory, config.settings)
        self._connect(names)
        self._sensors, self._clocks = Sensors(config, roster.crowd), Clocks(roster)
        self._theta = roster.crowd.shares["theta"][: len(self._rows)]
        self._is_starting = True
        self._choose_rules(own_rule.load() if own_rule else None)

    def _connect(self, names: list[str]) -> None:
        """A port has the index of the link that leads to it."""
        config, roster = self.config, self._roster
        specs = {(spec.receiver, spec.sender): spec for spec in config.links}
        in_order = [specs[pair] for pair in roster.ends]
        self._links = LinkModel(in_order, config.seed, self._tick_us, config.traces)
        roster.crowd = roster.crowd._replace(crashed=self._links.sender_is_down)
        self._carrier = Carrier(self._links, names, self._round_us)
        onward = [roster.port_to.get(pair[::-1], ELSEWHERE) for pair in roster.ends]
        self._link_from_port = np.array(onward, dtype=np.int64)
        self._has_inner_links = any(link != ELSEWHERE for link in onward)
        self._link_to_port = np.arange(len(onward), dtype=np.int64)
        self.outbox, self._from_elsewhere = mail.no_mail(), mail.no_mail()
        self._sent = np.zeros(2, dtype=np.int64)

    def _choose_rules(self, own_rule: type[Rule] | None) -> None:
        roster, devices = self._roster, range(len(self._rows))
        spec = spec_of_class(own_rule) if own_rule else BUILT_IN_RULES[self.config.settings.rule]
        self._reads_clock, self._reads_response = spec.reads_clock, spec.reads_response
        self._talking = {each.name for each in roster.own if spec.talks and _adapts(each)}
        self._python_rule = PythonRule(own_rule, roster, devices) if own_rule else None
        laws = []
        if self._talking - {OPERATOR}:
            laws += [] if own_rule else [(load(spec.device)._dvpp_law, devices)]
            is_followed = roster.crowd.shares["followed"].any()
            laws += [(load(RELAY), devices)] if is_followed and not spec.gives_group_sums else []
        if OPERATOR in self._talking:
            laws.append((load(spec.operator), range(len(devices), len(roster.own))))
        self._compiled_rules = [CompiledRule(law, roster, agents) for law, agents in laws]
        roster.crowd.agents["is_running"] = [name in self._talking for name in roster.places]
        for name, row in self._rows.items():
            if self._python_rule and name in self._talking:
                self._python_rule.start(row)

    def warm_up(self) -> None:
        """Load the compiled code now. Before the first tick, this changes nothing."""
        self.controllers.warm_up()
        if self._talking:
            self._carrier.send(self.outbox, self._link_from_port, 0)
            inbox = self._carrier.deliver(-1)
            for rule in self._compiled_rules:
                rule.warm_up(inbox, self.outbox)

    def apply(self, fault: Fault) -> None:
        if fault.type == "clock":
            if self._reads_clock:
                from_s = fault.tick * self._tick_us / 1e6
                self._clocks.set_off(fault.agents[0], from_s, fault.changes["offset_ms"] / 1000)
        elif fault.type == "misreport":
            if fault.agents[0] in self._rows:
                self._sensors.misreport(self._rows[fault.agents[0]], fault.changes["factor"])
        else:
            self._links.schedule(fault)
            if fault.type in ("crash", "restart"):
                self._set_running(fault.agents[0], fault.type == "restart")

    def step(self, tick: int, measured: Floats, posts: Sequence[Post] = ()) -> None:
        """`posts` are what other hosts sent in the last round. Only a round's tick reads them."""
        if tick % self.config.ticks_per_round == 0 and self._talking:
            self._round(tick * self._tick_us, measured, posts)
        self.controllers.step(measured)

    def posts_to_other_hosts(self) -> list[Post]:
        """Of the last round."""
        messages, ends = self.outbox.messages[: self.outbox.used[mail.MESSAGES]], self._roster.ends
        if self._has_inner_links:
            messages = messages[self._link_from_port[messages["port"]] == ELSEWHERE]
        letters = mail.letters_in(messages, self.outbox.values)
        return [(*ends[port], lane, values) for port, lane, values in letters]

    def traffic(self) -> Traffic:
        totals, (posted, posted_values) = self._carrier.totals.tolist(), self.outbox.used.tolist()
        carried, carried_values = totals[UNDER_WAY]
        return Traffic(
            *_with_bytes(*self._sent.tolist()),
            *_with_bytes(*totals[DELIVERED]),
            *_with_bytes(carried + posted, carried_values + posted_values),
        )

    def _round(self, now_us: int, measured: Floats, posts: Sequence[Post]) -> None:
        crowd = self._roster.crowd
        self._carry(posts, now_us - self._round_us)
        inbox = self._carrier.deliver(now_us)
        self._clocks.show(now_us / 1e6, inbox)
        self._sensors.read_capacities(measured)
        if self._reads_response:
            self._sensors.read_response(measured, self.controllers.responses_fp)
        if self._is_starting:
            crowd.agents["starts_run"] = now_us == 0
        self.outbox.used[:] = 0
        if self._python_rule:
            self.outbox = self._python_rule.step(inbox, self.outbox, now_us / 1e6)
        for rule in self._compiled_rules:
            self.outbox = rule.step(inbox, self.outbox)
        if self._is_starting:
            crowd.agents["is_new"] = crowd.agents["starts_run"] = self._is_starting = False
        self._sent += self.outbox.used
        self.controllers.set_shares(self._theta, crowd.sums)

    def _carry(self, posts: Sequence[Post], sent_us: int) -> None:
        if self._has_inner_links:
            self._carrier.send(self.outbox, self._link_from_port, sent_us)
        if posts:
            port_to = self._roster.port_to
            letters = [(port_to[to, sender], lane, values) for sender, to, lane, values in posts]
            self._from_elsewhere.used[:] = 0
            self._from_elsewhere = mail.with_letters(self._from_elsewhere, letters)
            self._carrier.send(self._from_elsewhere, self._link_to_port, sent_us)

    def _set_running(self, name: str, running: bool) -> None:
        if name in self._rows:
            self.controllers.reset(self._rows[name], running)
        if name not in self._talking:
            return
        place = self._roster.places[name]
        self._roster.crowd.agents["is_running"][place] = running
        if running:
            self._roster.restart(place)
            self._is_starting = True
            if self._python_rule and name in self._rows:
                self._python_rule.start(place)


def _with_bytes(messages: int, values: int) -> tuple[int, int]:
    return messages, _HEADER_BYTES * messages + _VALUE_BYTES * values


def _adapts(agent: Agent) -> bool:
    """Agents of a DVPP without low-pass devices have nothing to agree on."""
    return agent.name == OPERATOR or any(share.group_sums for share in agent.shares)
