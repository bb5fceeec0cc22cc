"""`fixed`: the shares never change. A run skips this class, which is here to be wrapped."""

from collections.abc import Mapping

from dvpp.rule import Agent, Round, Settings, Update


class Fixed:
    """A device's agent, which keeps its starting θ."""

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self._theta = me.shares[0].theta, me.shares[1].theta

    def step(self, now: Round) -> Update:
        return Update(self._theta)
