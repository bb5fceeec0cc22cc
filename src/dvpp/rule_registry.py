"""The built-in rules, and all that the rest of dvpp knows about each. Internal.

Code is named by its path and imported on demand, so that reading a scenario loads no rule.
"""

import pkgutil
from typing import Any, Literal, NamedTuple

from dvpp.errors import InputError, suggest
from dvpp.support.limits import MAX_HANDOVER_DEVICES

BASELINE = "fixed"
_PACKAGE = "dvpp.agents.rules"
RELAY = "relay:LAW"


class RuleSpec(NamedTuple):
    """One rule: where its code is, and what it needs of the network."""

    name: str
    summary: str
    device: str
    """The class that runs in each device's agent, as "module:Class" in dvpp.agents.rules."""
    operator: str = ""
    """The operator's law. A rule with an operator uses no links between devices."""
    talks: bool = True
    gives_group_sums: bool = True
    """If not, a relay carries the sums of θ to the followers."""
    heartbeat: Literal["never", "with a threshold", "always"] = "never"
    """When its links may be silent for adaptation.heartbeat_s."""
    through_lowpass_only: bool = False
    """Whether only low-pass devices pass its messages on."""
    reads_clock: bool = True
    """If not, it gets the true time whatever its agent's clock shows."""
    knows_members: bool = False
    """Whether it is given Settings.members."""
    reads_response: bool = False
    """Whether it needs more of its device in each round than the capacities."""
    most_members: int | None = None
    warnings: str = ""
    """A function of all the agents and the settings that returns warnings about them."""
    compared_by_default: bool = True


BUILT_IN_RULES = {
    spec.name: spec
    for spec in (
        RuleSpec(
            BASELINE,
            "The shares never change. This is the baseline.",
            "fixed:Fixed",
            talks=False,
            gives_group_sums=False,
        ),
        RuleSpec(
            "centralized",
            "Devices report their capacity to an operator, which sends back the shares.",
            "centralized:Centralized",
            operator="centralized:OPERATOR_LAW",
            heartbeat="with a threshold",
        ),
        RuleSpec(
            "consensus",
            "The paper's peer-to-peer filter: neighbours pass share to each other.",
            "consensus:Consensus",
            gives_group_sums=False,
            through_lowpass_only=True,
            # The paper's filter has no clock. Ours uses stamps only to discount its own rounds.
            reads_clock=False,
            warnings="consensus:gain_warnings",
        ),
        RuleSpec(
            "robust",
            "Peer-to-peer: devices add up their capacities along a tree that repairs itself.",
            "robust:Robust",
        ),
        RuleSpec(
            "handover",
            "Peer-to-peer: devices announce capacities ahead, and all change shares together.",
            "handover.rule:Handover",
            knows_members=True,
            reads_response=True,
            most_members=MAX_HANDOVER_DEVICES,
        ),
        RuleSpec(
            "aimd",
            "Shares rise steadily, and an operator calls a cut when their sum is too high.",
            "aimd:Aimd",
            operator="aimd:OPERATOR_LAW",
            heartbeat="always",
            compared_by_default=False,
        ),
    )
}
OWN_RULE = RuleSpec(
    "",
    "Your own rule.",
    "own:OwnRule",
    gives_group_sums=False,
    knows_members=True,
    reads_response=True,
)
DEFAULT_COMPARISON = tuple(
    name for name, spec in BUILT_IN_RULES.items() if spec.compared_by_default
)


def spec_of(rule: str) -> RuleSpec:
    """From a scenario's adaptation.rule, without looking into a user's file."""
    return BUILT_IN_RULES.get(rule, OWN_RULE)


def built_in_spec(name: object) -> RuleSpec:
    if not isinstance(name, str) or name not in BUILT_IN_RULES:
        raise InputError(f"there is no built-in rule {name!r}. {suggest(name, BUILT_IN_RULES)}")
    return BUILT_IN_RULES[name]


def load(path: str) -> Any:
    """The class, law or function that a RuleSpec names."""
    return pkgutil.resolve_name(f"{_PACKAGE}.{path}")


def built_in_name(rule: type) -> str | None:
    """If this is the very class of a built-in rule's devices."""
    path = f"{rule.__module__}:{rule.__qualname__}"
    return next(
        (n for n, spec in BUILT_IN_RULES.items() if f"{_PACKAGE}.{spec.device}" == path), None
    )
