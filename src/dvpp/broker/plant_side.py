"""The plant's end of the MQTT transport: the tick barrier, and who is alive."""

import asyncio
import secrets
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dvpp.agents.host import Traffic
from dvpp.broker import protocol
from dvpp.broker.address import Address
from dvpp.broker.backoff import Backoff
from dvpp.broker.broker_watch import LOOK_EVERY_S, BrokerWatch
from dvpp.broker.connection import Connection, Handler
from dvpp.broker.protocol import End, Measured, Reader, Reply, Setup, Status, Tick, Topics, encode
from dvpp.broker.remote_hosts import RemoteHost, listed
from dvpp.errors import InputError, RunError
from dvpp.network.faults import Fault
from dvpp.support import signals
from dvpp.support.arrays import Floats

LIVE_PATIENCE_S = 2.0
# After a broker's restart, the agents need a moment of their own to find it again.
_RECONNECT_GRACE_S = 3.0
_SETUP_REPEAT_S = 1.0
_REPEATS_BEFORE_STUCK = 4
# With so few, one message for all is quicker than one for each host.
_MOST_ROWS_FOR_ALL = 16


@dataclass(frozen=True)
class Limits:
    """How long the plant waits for its agents, and the largest packet that it sends."""

    live: bool
    dead_after_s: float
    stuck_after_s: float
    start_within_s: float
    packet_bytes: int


class MqttTransport:
    """Sends each tick to the hosts, and waits until all that are alive have replied."""

    def __init__(
        self,
        hosts: Sequence[RemoteHost],
        address: Address,
        topics: Topics,
        limits: Limits,
        watch: Callable[[], None],
    ) -> None:
        """`watch` is called during every wait, and may raise to end it."""
        self._hosts = {host.name: host for host in hosts}
        self._host_of = {agent: host for host in hosts for agent in host.config.agents}
        self._topics, self._limits, self._watch = topics, limits, watch
        self.outputs = np.zeros((sum(len(host.rows) for host in hosts), signals.OUTPUT_COUNT))
        self._period = hosts[0].config.ticks_per_round if hosts else 1
        self._session = secrets.token_hex(4)
        self._connection = Connection(address, f"{topics.run_id}-plant")
        self._broker = BrokerWatch(self._connection, topics, self._session, self._count_silence)
        self._dropped: Counter[str] = Counter()
        self._tick, self._backoff = Tick(self._session, -1, []), Backoff()
        self._measured: protocol.Rows = []
        self._history: list[Fault] = []
        self._faults_sent = 0
        self._real_faults: list[Fault] = []
        self._missing: set[str] = set()
        self._absent: list[str] = []
        self._posted: list[str] = []
        self._joining: list[RemoteHost] = []
        self._past_traffic = Traffic()
        self._failure: RunError | None = None
        self._loop = asyncio.get_running_loop()
        self._wake: asyncio.Future[None] = self._loop.create_future()
        self._waited_s = 0.0
        self._supervisor: asyncio.Task[None] | None = None

    async def require_broker(self, within_s: float) -> None:
        """Wait until the broker passes the run's messages on."""
        await self._broker.await_first_echo(within_s, self._raise_if_over)

    async def start(self, advice: str) -> None:
        """Wait until every host is ready. `advice` goes into the error if one is not."""
        topics = self._topics
        handlers: dict[str, Handler] = {}
        for host in self._hosts.values():
            handlers[topics.agent(host.name, "status")] = partial(self._on_status, host)
            reader = Reader(Reply, self._dropped)
            handlers[topics.agent(host.name, "reply")] = partial(self._on_reply, host, reader)
        await self._connection.subscribe(handlers)
        deadline_s = time.monotonic() + self._limits.start_within_s
        while waiting := [host for host in self._hosts.values() if not host.ready]:
            self._raise_if_over()
            repeated = any(host.setup_backoff and host.setup_backoff.repeats for host in waiting)
            if repeated or self._connection.connections > 1:
                self._require_accepted_sizes()
            if time.monotonic() > deadline_s:
                if not self._connection.connected:
                    raise self._broker.unreachable()
                raise RunError(
                    f"{listed(waiting)} did not join within {self._limits.start_within_s:g} s. "
                    f"{advice}, or raise deployment.start_within_s."
                )
            await asyncio.sleep(0.02)
        for host in self._hosts.values():
            host.present = True
        self._joining.clear()
        self._supervisor = self._loop.create_task(self._supervise())

    async def close(self, error: str) -> None:
        if self._supervisor:
            self._supervisor.cancel()
        self._connection.publish(self._topics.end, encode(End(self._session, error)))
        await self._broker.close()
        await self._connection.close()

    async def exchange(
        self, tick: int, measured: Floats, faults: Sequence[Fault]
    ) -> Sequence[Fault]:
        self._history += faults
        self._real_faults, self._waited_s = [], 0.0
        message = self._tick = Tick(self._session, tick, [], absent=self._absent)
        self._measured = measured.tolist()
        first = 0 if self._joining else self._faults_sent
        while self._joining:
            self._set_present(self._joining.pop(), True)
        if first < len(self._history):
            message.first_fault, message.faults = first, self._history[first:]
            self._faults_sent = len(self._history)
        if tick % self._period == 0:
            message.posted, self._posted = self._posted, []
        self._missing = {name for name, host in self._hosts.items() if host.present}
        self._backoff = Backoff(self._send_tick())
        while self._missing and not self._failure:
            self._wake = self._loop.create_future()
            await self._wake
        if self._failure:
            raise self._failure
        return self._real_faults

    def is_absent(self, agent: str) -> bool:
        return agent in self._host_of and not self._host_of[agent].present

    def require_support(self, event_type: str) -> None:
        needs = {event_type} & set(protocol.FEATURES)
        for host in self._hosts.values():
            if host.present and (lack := host.lack(needs)):
                raise InputError(lack)
        for host in self._hosts.values():
            host.needs |= needs

    def hosts_with_another_rule(self, digest: str) -> list[str]:
        return [name for name, host in self._hosts.items() if host.rule_digests - {digest, ""}]

    def traffic(self) -> Traffic:
        counts = [self._past_traffic, *(host.traffic for host in self._hosts.values())]
        return Traffic(*map(sum, zip(*counts, strict=True)))

    def dropped(self) -> dict[str, int]:
        return {why: self._dropped[why] for why in ("malformed", "oversized", "stale", "foreign")}

    def _send_tick(self) -> int:
        """Returns how many bytes it will take: up, down, and as replies that are about as large."""
        hosts, tick, measured = self._hosts.values(), self._tick, self._measured
        is_whole = any(host.needs_whole_messages for host in hosts)
        tick.packet_bytes = None if is_whole else self._limits.packet_bytes
        is_large = len(measured) > _MOST_ROWS_FOR_ALL
        tick.own_rows = is_large and not any(host.needs_all_rows for host in hosts)
        tick.measured, size_bytes = [] if tick.own_rows else measured, 0
        for host in hosts if tick.own_rows else ():
            if host.rows and host.name in self._missing:
                own = Measured(self._session, tick.tick, [measured[row] for row in host.rows])
                size_bytes += 4 * self._publish(self._topics.setup(host.name), own)
        return size_bytes + (len(hosts) + 2) * self._publish(self._topics.tick, tick)

    def _publish(self, topic: str, content: Tick | Measured) -> int:
        message, packet_bytes = encode(content), self._tick.packet_bytes
        protocol.require_readable(message, "a tick", bool(packet_bytes))
        self._connection.publish(topic, message, packet_bytes)
        return len(message)

    def _on_reply(self, host: RemoteHost, read: Reader[Reply], payload: bytes) -> None:
        reply = read(payload)
        if reply is None:
            return
        if reply.instance != host.instance:
            self._dropped["foreign"] += 1
        elif reply.tick != self._tick.tick or host.name not in self._missing:
            self._dropped["stale"] += 1
        elif [len(row) for row in reply.outputs] != [signals.OUTPUT_COUNT] * len(host.rows):
            self._dropped["malformed"] += 1
        else:
            if host.rows:
                self.outputs[host.places] = reply.outputs
            if reply.traffic:
                host.traffic = reply.traffic
            if reply.dropped:
                self._dropped.update(reply.dropped)
            if reply.posted:
                self._posted.append(host.name)
            host.silent_s, host.busy = 0.0, False
            self._missing.remove(host.name)
            if not self._missing:
                self._wake_up()

    def _on_status(self, host: RemoteHost, payload: bytes) -> None:
        status = Reader(Status, self._dropped)(payload)
        if status is None:
            return
        if status.version != protocol.VERSION or (
            host.present and status.instance != host.instance
        ):
            self._dropped["foreign"] += 1
        elif status.state == "failed" and status.instance == host.instance:
            self._failure = self._failure or RunError(status.detail[:2000])
            self._wake_up()
        elif status.session != self._session:
            if not host.present and status.state != "busy":
                host.features = status.features
                host.rule_digests.add(status.rule_digest)
                if lack := host.lack(host.needs):
                    self._failure = self._failure or RunError(lack)
                    self._wake_up()
                else:
                    self._send_setup(host, status.instance)
        elif status.instance == host.instance:
            host.silent_s, host.busy = min(host.silent_s, 0.0), host.busy or status.state == "busy"
            host.largest_bytes = status.largest_bytes
            if not host.ready:
                host.ready = True
                self._joining.append(host)

    def _send_setup(self, host: RemoteHost, instance: str) -> None:
        backoff = host.setup_backoff if instance == host.instance else None
        if backoff and (self._connection.sending or not backoff.is_due()):
            return
        host.instance, host.ready = instance, False
        self._joining = [other for other in self._joining if other is not host]
        names = {agent: self._host_of[agent].name for agent in host.config.directory}
        neighbours = {agent: name for agent, name in names.items() if name != host.name}
        setup = Setup(protocol.VERSION, instance, self._session, host.config, host.rows, neighbours)
        message = encode(setup)
        most_bytes = None if host.needs_whole_messages else self._limits.packet_bytes
        self._connection.publish(self._topics.setup(host.name), message, most_bytes)
        if backoff:
            backoff.count_repeat()
        else:
            # At the start, every host's setup goes up and down at once.
            host.setup_backoff = Backoff(len(message) * 2 * len(self._hosts), _SETUP_REPEAT_S)

    def _count_silence(self, elapsed_s: float) -> None:
        self._waited_s += elapsed_s
        for name in self._missing:
            self._hosts[name].silent_s += elapsed_s

    async def _supervise(self) -> None:
        tick, connections = self._tick.tick, self._connection.connections
        try:
            while True:
                await asyncio.sleep(LOOK_EVERY_S)
                self._raise_if_over()
                if tick != self._tick.tick or not self._missing:
                    tick = self._tick.tick
                    self._broker.restart()
                    continue
                if connections != self._connection.connections:
                    connections, self._waited_s = self._connection.connections, -_RECONNECT_GRACE_S
                    for host in self._hosts.values():
                        host.silent_s = -_RECONNECT_GRACE_S
                    self._backoff.hurry()
                self._require_accepted_sizes()
                self._give_up_on_the_dead()
                last_copy_has_passed = self._broker.drained_until_s >= self._backoff.sent_s
                if self._missing and last_copy_has_passed and self._backoff.is_due():
                    self._send_tick()
                    self._backoff.count_repeat()
                self._broker.look()
        except RunError as error:
            self._failure = self._failure or error
            self._wake_up()

    def _require_accepted_sizes(self) -> None:
        hosts = self._hosts.values()
        sizes = [self._connection.largest_sent_bytes, *(host.largest_bytes for host in hosts)]
        if not (refusal := self._broker.size_refusal(max(sizes))):
            return
        refused_bytes, accepted_bytes = refusal
        if old := [host for host in hosts if host.needs_whole_messages]:
            other_fix = f"upgrade {listed(old)}, which cannot join a message from pieces"
        elif accepted_bytes:
            other_fix = f"set deployment.message_kb = {accepted_bytes // 1000}, which it accepts"
        else:
            other_fix = "use another broker"
        raise RunError(
            f"the broker at {self._connection.address} refuses a message of "
            f"{refused_bytes / 1000:,.0f} kB. Raise its limit (max_packet_size in Mosquitto), "
            f"or {other_fix}."
        )

    def _give_up_on_the_dead(self) -> None:
        limits, missing = self._limits, [self._hosts[name] for name in sorted(self._missing)]
        limit_s = LIVE_PATIENCE_S if limits.live else limits.dead_after_s
        lost = [host for host in missing if host.silent_s >= limit_s]
        how, advice = "died or lost the broker", ""
        if not lost and (stuck := self._stuck(missing, 2 * limit_s + 1)):
            lost, how, limit_s = stuck, "is stuck", self._waited_s
            if not stuck[0].busy:
                advice = (
                    " It is alive, so a message does not arrive. Check the broker's access list, "
                    "or on a slow link raise deployment.dead_after_s."
                )
        if lost and not limits.live:
            raise RunError(
                f"{listed(lost)} {how}: no answer for {limit_s:.0f} s to "
                f"the tick at {self._tick.tick * lost[0].config.tick_s:g} s.{advice}"
            )
        for host in lost:
            self._set_present(host, False)
            self._missing.remove(host.name)
            self._waited_s = 0.0
            self._backoff.hurry()
        if not self._missing:
            self._wake_up()

    def _stuck(self, missing: list[RemoteHost], idle_limit_s: float) -> list[RemoteHost]:
        """The hosts that are alive and still owe a reply. One that computes holds up the others."""
        if busy := [host for host in missing if host.busy]:
            return busy if self._waited_s > self._limits.stuck_after_s else []
        was_asked_enough = self._backoff.repeats >= _REPEATS_BEFORE_STUCK
        return missing if was_asked_enough and self._waited_s > idle_limit_s else []

    def _set_present(self, host: RemoteHost, present: bool) -> None:
        host.present, host.silent_s, host.busy = present, 0.0, False
        if present:
            self._absent.remove(host.name)
        else:
            self._absent.append(host.name)
            host.instance, host.ready, self.outputs[host.rows] = "", False, 0.0
            settled = host.traffic._replace(under_way=0, under_way_bytes=0)
            self._past_traffic = Traffic(*map(sum, zip(self._past_traffic, settled, strict=True)))
            host.traffic = Traffic()
        kind = "restart" if present else "crash"
        faults = [Fault(self._tick.tick, kind, (agent,)) for agent in host.config.agents]
        self._history += faults
        self._real_faults += faults

    def _raise_if_over(self) -> None:
        if failure := self._failure or self._connection.refusal:
            raise failure
        self._watch()

    def _wake_up(self) -> None:
        if not self._wake.done():
            self._wake.set_result(None)
