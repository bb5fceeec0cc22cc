"""The asyncio shell that runs one host's agents over MQTT."""

import asyncio
import secrets
import threading
import time
from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import Literal

import numpy as np

from dvpp.agents.host import Host, Post
from dvpp.agents.rules.own import RuleFile
from dvpp.broker import protocol
from dvpp.broker.address import Address
from dvpp.broker.backoff import transfer_s
from dvpp.broker.connection import Connection
from dvpp.broker.protocol import (
    End,
    Measured,
    Peer,
    Reader,
    Reply,
    Setup,
    Status,
    Tick,
    Topics,
    encode,
)
from dvpp.errors import RunError, describe
from dvpp.network.mail import LANES
from dvpp.rule_registry import BUILT_IN_RULES
from dvpp.support import signals
from dvpp.support.names import OPERATOR

_HEARTBEAT_S = 0.25
_LINGER_S = 1.0
_HELLO_S = 0.05


class _RunState:
    """One host's part in one session, from its setup until it ends or is counted as crashed."""

    def __init__(self, setup: Setup, own_rule: RuleFile | None) -> None:
        self.setup, self.host = setup, Host(setup.config, own_rule)
        self.neighbour_hosts = set(setup.neighbours.values())
        self.links = {(link.sender, link.receiver) for link in setup.config.links}
        self.hosted = set(setup.config.agents)
        self.first_tick = self.done_tick = -1
        self.faults_seen = 0
        self.waiting: Tick | None = None
        self.own_rows = Measured(setup.session, -1, [])
        self.measured = np.zeros((len(setup.rows), signals.MEASUREMENT_COUNT))
        self.batches: dict[tuple[int, str], list[Post]] = {}
        self.last_reply = b""
        # A neighbour that is one round behind may still ask for the older of the two.
        self.last_batches: list[bytes] = []
        self.batches_sent_s = 0.0
        self.packet_bytes: int | None = None


class AgentShell:
    """One agent process: it joins a plant's run, and answers each tick."""

    def __init__(
        self,
        name: str,
        address: Address,
        topics: Topics,
        own_rule: RuleFile | None,
        stays: bool = False,
    ) -> None:
        """With `stays`, it waits for the next run after each one."""
        self._stays = stays
        self._name, self._topics, self._own_rule = name, topics, own_rule
        self._connection = Connection(address, f"{topics.run_id}-{name}")
        self._instance = secrets.token_hex(4)
        self._run_state: _RunState | None = None
        self._setup: Setup | None = None
        self._dropped: Counter[str] = Counter()
        self._read_tick = Reader(Tick, self._dropped)
        self._read_setup = Reader[Measured | Setup](
            Measured, self._dropped, protocol.MAX_SETUP_BYTES, Setup
        )
        self._reply_topic = topics.agent(name, "reply")
        self._heard_s = time.monotonic()
        self._busy_since_s: float | None = None
        self._has_failed = False
        self._ended: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    async def run(self, wait_s: float) -> None:
        """Returns when the run completes. Raises RunError if it fails or the plant stays silent."""
        topics, connection = self._topics, self._connection
        handlers = {topics.tick: self._on_tick, topics.end: self._on_end}
        await connection.subscribe({**handlers, topics.setup(self._name): self._on_setup})
        threading.Thread(target=self._say_when_busy, daemon=True).start()
        try:
            while not self._ended.done():
                if self._setup:
                    await self._begin(self._setup)
                silent_s = time.monotonic() - self._heard_s
                running = self._run_state is not None and self._run_state.done_tick >= 0
                if (
                    not running
                    or silent_s > _HEARTBEAT_S
                    or (self._run_state and self._run_state.waiting)
                ):
                    self._say("ready" if self._run_state else "new")
                if connection.refusal:
                    self._fail(connection.refusal)
                elif silent_s > wait_s:
                    raise self._no_plant(wait_s)
                await asyncio.wait([self._ended], timeout=_HEARTBEAT_S if running else _HELLO_S)
            if self._ended.result():
                raise RunError(self._ended.result())
        finally:
            if self._has_failed:
                # Closing on unread input resets the connection, and the broker drops the reason.
                await asyncio.sleep(_LINGER_S)
            await connection.close()

    def _no_plant(self, wait_s: float) -> RunError:
        connection = self._connection
        if not connection.connected:
            return RunError(
                f"cannot reach the broker at {connection.address}: {connection.problem}."
            )
        return RunError(
            f"no plant of the run '{self._topics.run_id}' has spoken to '{self._name}' for "
            f"{wait_s:g} s. Start `dvpp plant` with this --run-id, and check the agent's name"
            f"{' and the access list' if connection.address.username else ''}."
        )

    def _say(self, state: Literal["new", "ready", "busy", "failed"], detail: str = "") -> None:
        session = self._run_state.setup.session if self._run_state else ""
        digest = self._own_rule.digest if self._own_rule else ""
        status = Status(
            protocol.VERSION,
            self._instance,
            session,
            state,
            detail,
            protocol.FEATURES,
            digest,
            self._connection.largest_sent_bytes,
        )
        self._connection.publish(self._topics.agent(self._name, "status"), encode(status))

    def _say_when_busy(self) -> None:
        """A slow rule blocks the event loop, and must not be taken for a dead one."""
        while not self._ended.done():
            time.sleep(2 * _HEARTBEAT_S)
            since_s = self._busy_since_s
            if since_s is not None and time.monotonic() - since_s > _HEARTBEAT_S:
                self._say("busy")

    def _fail(self, error: Exception) -> None:
        self._has_failed = True
        self._say("failed", describe(error))
        if not self._ended.done():
            self._ended.set_result(describe(error))

    def _on_setup(self, payload: bytes) -> None:
        setup = self._read_setup(payload)
        if isinstance(setup, Measured):
            self._on_own_rows(setup)
        elif setup and setup.instance != self._instance:
            self._dropped["foreign"] += 1
        elif setup and not (self._run_state and self._run_state.setup.session == setup.session):
            self._setup = setup

    def _on_own_rows(self, own: Measured) -> None:
        if not (run := self._run_state):
            return
        if own.session != run.setup.session or 0 <= run.done_tick < own.tick - 1:
            self._dropped["foreign"] += 1
        elif not _has_rows(own.measured, range(len(run.setup.rows))):
            self._dropped["malformed"] += 1
        elif own.tick > run.done_tick:
            run.own_rows = own
            self._step_if_ready(run)

    async def _begin(self, setup: Setup) -> None:
        self._busy_since_s = self._heard_s = time.monotonic()
        try:
            run = _RunState(setup, self._rule_for(setup.config.settings.rule))
            run.host.warm_up()
        except Exception as error:
            self._fail(error)
            return
        finally:
            self._busy_since_s = None
        topic = self._topics.agent
        peers = {
            topic(host, "peer"): partial(self._on_peer, host, Reader(Peer, self._dropped))
            for host in run.neighbour_hosts
        }
        await self._connection.subscribe({**peers})
        self._run_state, self._setup = run, None

    def _rule_for(self, rule: str) -> RuleFile | None:
        """Code is loaded only from a file that this process's user named, never from a message."""
        if rule in BUILT_IN_RULES:
            return None
        if not self._own_rule:
            raise RunError(
                f"agent '{self._name}' needs the rule {rule}. Start it with --rule FILE.py:CLASS."
            )
        return self._own_rule

    def _on_end(self, payload: bytes) -> None:
        end = Reader(End, self._dropped)(payload)
        if end is None or self._ended.done():
            return
        is_own = (
            end.session == self._run_state.setup.session
            if self._run_state
            else self._name == OPERATOR
        )
        if is_own and self._stays:
            self._run_state = None
            self._dropped.clear()
        elif is_own:
            self._ended.set_result(end.error and f"the plant ended the run: {end.error}")
        else:
            self._dropped["foreign"] += 1

    def _on_tick(self, payload: bytes) -> None:
        tick, run = self._read_tick(payload), self._run_state
        if tick and run is None and self._name == OPERATOR:
            self._heard_s = (
                time.monotonic()
            )  # Under a rule that needs none, the operator stands by.
        if tick is None or run is None:
            return
        if tick.session != run.setup.session:
            self._dropped["foreign"] += 1
        elif tick.tick < run.done_tick:
            self._dropped["stale"] += 1
        elif self._name in tick.absent:
            if run.done_tick >= 0 or run.waiting:  # Counted as crashed: start afresh.
                self._run_state, self._instance = None, secrets.token_hex(4)
        elif tick.tick == run.done_tick:
            self._heard_s = time.monotonic()
            self._repeat(run, with_reply=True)
        elif 0 <= run.done_tick < tick.tick - 1:
            self._dropped["foreign"] += 1
        elif not tick.own_rows and not _has_rows(tick.measured, run.setup.rows):
            self._dropped["malformed"] += 1
        else:
            if run.waiting:
                self._repeat(run, with_reply=False)
            self._heard_s, run.waiting = time.monotonic(), tick
            run.packet_bytes = tick.packet_bytes
            self._step_if_ready(run)

    def _repeat(self, run: _RunState, with_reply: bool) -> None:
        """Sends again what may be lost, unless a slow link may still be carrying it."""
        if self._connection.sending:
            return
        allowed_s = transfer_s(sum(map(len, run.last_batches)))
        if time.monotonic() >= run.batches_sent_s + allowed_s:
            for batch in run.last_batches:
                self._send_batch(run, batch)
        if with_reply:
            self._connection.publish(self._reply_topic, run.last_reply, run.packet_bytes)

    def _send_batch(self, run: _RunState, batch: bytes) -> None:
        run.batches_sent_s = time.monotonic()
        self._connection.publish(self._topics.agent(self._name, "peer"), batch, run.packet_bytes)

    def _on_peer(self, host: str, read: Reader[Peer], payload: bytes) -> None:
        peer, run = read(payload), self._run_state
        if peer is None or run is None:
            return
        period = run.setup.config.ticks_per_round
        posts = [post for post in peer.posts if post[1] in run.hosted]
        neighbours = run.setup.neighbours
        if peer.session != run.setup.session or 0 <= run.done_tick < peer.tick - 1:
            self._dropped["foreign"] += 1
        elif peer.tick + period <= run.done_tick:
            self._dropped["stale"] += 1
        elif not all(
            neighbours.get(sender) == host and (sender, receiver) in run.links and 0 <= lane < LANES
            for sender, receiver, lane, _ in posts
        ):
            self._dropped["foreign"] += 1
        else:
            run.batches.pop((peer.tick - 2 * period, host), None)
            run.batches[peer.tick, host] = posts
            self._step_if_ready(run)

    def _step_if_ready(self, run: _RunState) -> None:
        tick, period = run.waiting, run.setup.config.ticks_per_round
        if tick is None or (tick.own_rows and run.setup.rows and run.own_rows.tick != tick.tick):
            return
        if run.first_tick < 0:
            run.first_tick = tick.tick
        posts: list[Post] = []
        is_round, last_round = tick.tick % period == 0, tick.tick - period
        if is_round and last_round >= run.first_tick:
            keys = [(last_round, host) for host in tick.posted if host in run.neighbour_hosts]
            if not all(key in run.batches for key in keys):
                return
            for key in keys:
                posts += run.batches[key]
        self._busy_since_s = self._heard_s
        try:
            for fault in tick.faults[run.faults_seen - tick.first_fault :]:
                run.host.apply(fault)
                run.faults_seen += 1
            if tick.own_rows and run.setup.rows:
                run.measured[:] = run.own_rows.measured[: len(run.measured)]
            elif run.setup.rows:
                run.measured[:] = [tick.measured[row] for row in run.setup.rows]
            run.host.step(tick.tick, run.measured, posts)
        except Exception as error:
            self._fail(error)
            return
        finally:
            self._busy_since_s = None
        run.waiting, run.done_tick = None, tick.tick
        try:
            self._answer(run, is_round)
        except RunError as error:
            self._fail(error)

    def _answer(self, run: _RunState, is_round: bool) -> None:
        host, tick = run.host, run.done_tick
        reply = Reply(self._instance, tick, host.controllers.outputs.tolist())
        if is_round:
            run.batches = {key: posts for key, posts in run.batches.items() if key[0] >= tick}
            reply.traffic, reply.dropped = host.traffic(), dict(self._dropped)
            self._dropped.clear()
            if outgoing := host.posts_to_other_hosts():
                batch = encode(Peer(run.setup.session, tick, outgoing))
                what = f"what agent '{self._name}' sends in one round"
                protocol.require_readable(batch, what, bool(run.packet_bytes))
                run.last_batches, reply.posted = [*run.last_batches[-1:], batch], True
                self._send_batch(run, batch)
        run.last_reply = encode(reply)
        self._connection.publish(self._reply_topic, run.last_reply, run.packet_bytes)


def _has_rows(measured: protocol.Rows, rows: Iterable[int]) -> bool:
    return all(
        row < len(measured) and len(measured[row]) == signals.MEASUREMENT_COUNT for row in rows
    )
