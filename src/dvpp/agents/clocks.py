"""What agents' clocks show. The link model keeps true time, and rules see only their own clock."""

from collections.abc import Iterable

from dvpp.rule import Message


class Clocks:
    """The offsets of a host's agents' clocks."""

    def __init__(self) -> None:
        self.offsets: dict[str, list[tuple[float, float]]] = {}
        """Of each agent whose clock was ever off: (from when, by how much), in seconds."""

    def set_off(self, agent: str, from_s: float, offset_s: float) -> None:
        self.offsets.setdefault(agent, []).append((from_s, offset_s))

    def shown_s(self, agent: str, true_s: float) -> float:
        for from_s, offset_s in reversed(self.offsets.get(agent, ())):
            if from_s <= true_s:
                return round(true_s + offset_s, 6)
        return true_s

    def stamped(self, receiver: str, messages: Iterable[Message]) -> list[Message]:
        """Each with the sender's clock at sending, and the receiver's at arrival."""
        return [
            Message(
                self.shown_s(receiver, each.received_s),
                each.sender,
                self.shown_s(each.sender, each.sent_s),
                each.values,
            )
            for each in messages
        ]
