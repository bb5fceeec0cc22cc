"""What the plant knows of each host, and what it demands of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from dvpp.agents.config import HostConfig
from dvpp.agents.host import Traffic
from dvpp.broker.backoff import Backoff
from dvpp.broker.protocol import OWN_ROWS, PIECES


@dataclass
class RemoteHost:
    """What the plant knows of one host."""

    name: str
    config: HostConfig
    rows: list[int]
    needs: set[str]
    """The protocol's features that the run uses."""
    features: tuple[str, ...] = ()
    rule_digests: set[str] = field(default_factory=set)
    instance: str = ""
    ready: bool = False
    present: bool = False
    setup_backoff: Backoff | None = None
    silent_s: float = 0.0
    """Counts only time in which the broker was known to work."""
    busy: bool = False
    largest_bytes: int = 0
    """The largest packet that the host has sent."""
    traffic: Traffic = field(default_factory=Traffic)

    @cached_property
    def places(self) -> slice:
        """`rows`, which follow each other."""
        return slice(self.rows[0], self.rows[-1] + 1)

    @property
    def needs_whole_messages(self) -> bool:
        return bool(self.instance) and PIECES not in self.features

    @property
    def needs_all_rows(self) -> bool:
        return bool(self.instance and self.rows) and OWN_ROWS not in self.features

    def lack(self, needs: set[str]) -> str:
        """A host without links runs no rule, and needs none of the features."""
        missing = sorted(needs - set(self.features)) if self.config.links else []
        if not missing:
            return ""
        return (
            f"agent '{self.name}' does not support {', '.join(missing)}, which this run needs. "
            "Upgrade its dvpp, or implement that and list it in the features of its Status."
        )


def listed(hosts: Sequence[RemoteHost]) -> str:
    return f"agent {', '.join(repr(host.name) for host in hosts)}"
