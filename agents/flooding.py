"""An example of a rule of your own: every device floods the capacities that it knows of.

    dvpp run case2-cloud --set adaptation.rule=agents/flooding.py:Flooding

It is simple and exact, but its messages grow with the number of devices.
"""

from collections.abc import Mapping

from dvpp.rule import Agent, Round, Settings, Update


class Flooding:
    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self.me, self.timeout_s = me, settings.timeout_s
        # By device: the time of its newest reading, then its capacity in each channel.
        self.readings: dict[float, tuple[float, ...]] = {}
        self.started_s: float | None = None

    def step(self, now: Round) -> Update:
        if self.started_s is None:
            self.started_s = now.time_s
        mine = [
            y if share.adapts else 0.0
            for y, share in zip(now.capacity_pu, self.me.shares, strict=True)
        ]
        self.readings[self.me.rank] = (now.time_s, *mine)
        for message in now.inbox:
            for at in range(0, len(message.values), 4):
                rank, reading = message.values[at], message.values[at + 1 : at + 4]
                self.readings[rank] = max(reading, self.readings.get(rank, ()))
        fresh = {
            rank: r
            for rank, r in sorted(self.readings.items())
            if r[0] > now.time_s - self.timeout_s
        }

        theta = [share.theta for share in self.me.shares]
        if now.time_s > self.started_s + 1:  # Until then, some devices may not have been heard.
            for channel, share in enumerate(self.me.shares):
                total = sum(reading[1 + channel] for reading in fresh.values())
                theta[channel] = share.target * mine[channel] / total if total else 0.0
        values = tuple(value for rank, reading in fresh.items() for value in (rank, *reading))
        return Update(theta=(theta[0], theta[1]), send=dict.fromkeys(self.me.neighbours, values))
