"""The asyncio shell that runs one host's agents over MQTT."""

import asyncio
import secrets
import threading
import time
from collections import Counter
from functools import partial
from typing import Literal

import numpy as np

from dvpp.agents.host import Host
from dvpp.agents.rules.own import RuleFile
from dvpp.broker import protocol
from dvpp.broker.address import Address
from dvpp.broker.backoff import transfer_s
from dvpp.broker.connection import Connection
from dvpp.broker.protocol import End, Peer, Reader, Reply, Setup, Status, Tick, Topics, encode
from dvpp.errors import RunError, describe
from dvpp.network.links import LANES, Post
from dvpp.rule_registry import BUILT_IN_RULES
from dvpp.support import signals
from dvpp.support.names import OPERATOR

_HEARTBEAT_S = 0.25
_HELLO_S = 0.05


class _Life:
    """One host's part in one session, from its setup until it ends or is counted as crashed."""

    def __init__(self, setup: Setup, own_rule: RuleFile | None) -> None:
        self.setup, self.host = setup, Host(setup.config, own_rule)
        self.neighbour_hosts = set(setup.neighbours.values())
        self.links = {(link.sender, link.receiver) for link in setup.config.links}
        self.hosted = set(setup.config.agents)
        self.first_tick = self.done_tick = -1
        self.faults_seen = 0
        self.waiting: Tick | None = None
        self.batches: dict[tuple[int, str], list[Post]] = {}
        self.last_reply = b""
        # A neighbour that is one round behind may still ask for the older of the two.
        self.last_batches: list[bytes] = []
        self.batches_sent_s = 0.0
        self.packet_bytes: int | None = None


class AgentShell:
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
        self._life: _Life | None = None
        self._setup: Setup | None = None
        self._dropped: Counter[str] = Counter()
        self._read_tick = Reader(Tick, self._dropped)
        self._read_setup = Reader(Setup, self._dropped, protocol.MAX_SETUP_BYTES)
        self._reply_topic = topics.agent(name, "reply")
        self._heard_s = time.monotonic()
        self._busy_since_s: float | None = None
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
                running = self._life is not None and self._life.done_tick >= 0
                if not running or silent_s > _HEARTBEAT_S or (self._life and self._life.waiting):
                    self._say("ready" if self._life else "new")
                if connection.refusal:
                    self._fail(connection.refusal)
                elif silent_s > wait_s:
                    raise self._no_plant(wait_s)
                await asyncio.wait([self._ended], timeout=_HEARTBEAT_S if running else _HELLO_S)
            if self._ended.result():
                raise RunError(self._ended.result())
        finally:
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
        session = self._life.setup.session if self._life else ""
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
        self._say("failed", describe(error))
        if not self._ended.done():
            self._ended.set_result(describe(error))

    def _on_setup(self, payload: bytes) -> None:
        setup = self._read_setup(payload)
        if setup and setup.instance != self._instance:
            self._dropped["foreign"] += 1
        elif setup and not (self._life and self._life.setup.session == setup.session):
            self._setup = setup

    async def _begin(self, setup: Setup) -> None:
        self._busy_since_s = self._heard_s = time.monotonic()
        try:
            life = _Life(setup, self._rule_for(setup.config.settings.rule))
            life.host.controllers.warm_up()
        except Exception as error:
            self._fail(error)
            return
        finally:
            self._busy_since_s = None
        topic = self._topics.agent
        peers = {
            topic(host, "peer"): partial(self._on_peer, host, Reader(Peer, self._dropped))
            for host in life.neighbour_hosts
        }
        await self._connection.subscribe({**peers})
        self._life, self._setup = life, None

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
        is_own = end.session == self._life.setup.session if self._life else self._name == OPERATOR
        if is_own and self._stays:
            self._life = None
            self._dropped.clear()
        elif is_own:
            self._ended.set_result(end.error and f"the plant ended the run: {end.error}")
        else:
            self._dropped["foreign"] += 1

    def _on_tick(self, payload: bytes) -> None:
        tick, life = self._read_tick(payload), self._life
        if tick and life is None and self._name == OPERATOR:
            self._heard_s = (
                time.monotonic()
            )  # Under a rule that needs none, the operator stands by.
        if tick is None or life is None:
            return
        if tick.session != life.setup.session:
            self._dropped["foreign"] += 1
        elif tick.tick < life.done_tick:
            self._dropped["stale"] += 1
        elif self._name in tick.absent:
            if life.done_tick >= 0 or life.waiting:  # Counted as crashed: start afresh.
                self._life, self._instance = None, secrets.token_hex(4)
        elif tick.tick == life.done_tick:
            self._heard_s = time.monotonic()
            self._repeat(life, with_reply=True)
        elif 0 <= life.done_tick < tick.tick - 1:
            self._dropped["foreign"] += 1
        elif not _has_rows(tick, life.setup.rows):
            self._dropped["malformed"] += 1
        else:
            if life.waiting:
                self._repeat(life, with_reply=False)
            self._heard_s, life.waiting = time.monotonic(), tick
            life.packet_bytes = tick.packet_bytes
            self._step_if_ready(life)

    def _repeat(self, life: _Life, with_reply: bool) -> None:
        """Sends again what may be lost, unless a slow link may still be carrying it."""
        if self._connection.sending:
            return
        allowed_s = transfer_s(sum(map(len, life.last_batches)))
        if time.monotonic() >= life.batches_sent_s + allowed_s:
            for batch in life.last_batches:
                self._send_batch(life, batch)
        if with_reply:
            self._connection.publish(self._reply_topic, life.last_reply, life.packet_bytes)

    def _send_batch(self, life: _Life, batch: bytes) -> None:
        life.batches_sent_s = time.monotonic()
        self._connection.publish(self._topics.agent(self._name, "peer"), batch, life.packet_bytes)

    def _on_peer(self, host: str, read: Reader[Peer], payload: bytes) -> None:
        peer, life = read(payload), self._life
        if peer is None or life is None:
            return
        period = life.setup.config.ticks_per_round
        posts = [post for post in peer.posts if post[1] in life.hosted]
        neighbours = life.setup.neighbours
        if peer.session != life.setup.session or 0 <= life.done_tick < peer.tick - 1:
            self._dropped["foreign"] += 1
        elif peer.tick + period <= life.done_tick:
            self._dropped["stale"] += 1
        elif not all(
            neighbours.get(sender) == host
            and (sender, receiver) in life.links
            and 0 <= lane < LANES
            for sender, receiver, lane, _ in posts
        ):
            self._dropped["foreign"] += 1
        else:
            life.batches.pop((peer.tick - 2 * period, host), None)
            life.batches[peer.tick, host] = posts
            self._step_if_ready(life)

    def _step_if_ready(self, life: _Life) -> None:
        tick, period = life.waiting, life.setup.config.ticks_per_round
        if tick is None:
            return
        if life.first_tick < 0:
            life.first_tick = tick.tick
        posts: list[Post] = []
        is_round, last_round = tick.tick % period == 0, tick.tick - period
        if is_round and last_round >= life.first_tick:
            keys = [(last_round, host) for host in tick.posted if host in life.neighbour_hosts]
            if not all(key in life.batches for key in keys):
                return
            posts = [post for post in life.host.outbox if post[1] in life.hosted]
            for key in keys:
                posts += life.batches[key]
        self._busy_since_s = self._heard_s
        try:
            for fault in tick.faults[life.faults_seen - tick.first_fault :]:
                life.host.apply(fault)
                life.faults_seen += 1
            rows = [tick.measured[row] for row in life.setup.rows]
            life.host.step(tick.tick, np.array(rows).reshape(-1, signals.MEASUREMENT_COUNT), posts)
        except Exception as error:
            self._fail(error)
            return
        finally:
            self._busy_since_s = None
        life.waiting, life.done_tick = None, tick.tick
        try:
            self._answer(life, is_round)
        except RunError as error:
            self._fail(error)

    def _answer(self, life: _Life, is_round: bool) -> None:
        host, tick = life.host, life.done_tick
        reply = Reply(self._instance, tick, host.controllers.outputs.tolist())
        if is_round:
            life.batches = {key: posts for key, posts in life.batches.items() if key[0] >= tick}
            reply.traffic, reply.dropped = host.traffic(), dict(self._dropped)
            self._dropped.clear()
            if outgoing := [post for post in host.outbox if post[1] not in life.hosted]:
                batch = encode(Peer(life.setup.session, tick, outgoing))
                what = f"what agent '{self._name}' sends in one round"
                protocol.require_readable(batch, what, bool(life.packet_bytes))
                life.last_batches, reply.posted = [*life.last_batches[-1:], batch], True
                self._send_batch(life, batch)
        life.last_reply = encode(reply)
        self._connection.publish(self._reply_topic, life.last_reply, life.packet_bytes)


def _has_rows(tick: Tick, rows: list[int]) -> bool:
    measured = tick.measured
    return all(
        row < len(measured) and len(measured[row]) == signals.MEASUREMENT_COUNT for row in rows
    )
