"""Each device's share at the start of a run, which is the allocation for its capacity then."""

from collections.abc import Iterable, Mapping

from dvpp.control.participation import Participation
from dvpp.errors import InputError
from dvpp.rule import Member, Share
from dvpp.rule_registry import RuleSpec
from dvpp.scenario.schema import Scenario
from dvpp.support.arrays import Floats
from dvpp.support.names import CHANNELS

Shares = dict[tuple[str, str], Share]
"""By (device, channel)."""


def starting_shares(
    scenario: Scenario, participations: Iterable[Participation], p_max_mw: Floats
) -> Shares:
    by_name_mw = dict(zip(scenario.devices, p_max_mw.tolist(), strict=True))
    return {
        (name, participation.channel): share
        for participation in participations
        for name, share in _of_one_channel(scenario, participation, by_name_mw).items()
    }


def adapting_members(
    scenario: Scenario, shares: Shares, rule: RuleSpec
) -> dict[str, tuple[Member, ...]]:
    """By DVPP, its devices that have a θ. Raises InputError if they are too many for the rule."""
    members: dict[str, list[Member]] = {}
    for rank, (name, device) in enumerate(scenario.devices.items()):
        fp, vq = (shares.get((name, channel), Share()) for channel in CHANNELS)
        if fp.adapts or vq.adapts:
            member = Member(rank, (fp.theta, vq.theta), (fp.group, vq.group))
            members.setdefault(device.dvpp, []).append(member)
    for dvpp, each in members.items():
        if rule.most_members is not None and len(each) > rule.most_members:
            raise InputError(
                f"adaptation.rule: {dvpp} has {len(each):,} low-pass devices, and the limit "
                f"for {rule.name} is {rule.most_members:,}. Use robust."
            )
    return {dvpp: tuple(each) for dvpp, each in members.items()}


def _of_one_channel(
    scenario: Scenario, participation: Participation, p_max_mw: Mapping[str, float]
) -> dict[str, Share]:
    capacities_pu = participation.capacities_pu(p_max_mw)
    if not any(capacities_pu.values()):
        # A start at night: the devices hold their nominal shares until the sun comes.
        p_max_mw = {name: device.nominal_p_max_mw for name, device in scenario.devices.items()}
    theta, followers = participation.allocation(p_max_mw), set(participation.followers)
    total_pu = sum(participation.capacities_pu(p_max_mw).values())
    sums = tuple(participation.group_sums(theta))
    return {
        name: Share(
            adapts=name in theta,
            theta=theta.get(name, 0.0),
            capacity_pu=capacities_pu.get(name, 0.0),
            target=participation.target,
            theta_per_capacity=participation.target / total_pu if total_pu else 0.0,
            group=participation.group(name) if name in theta else 0,
            group_sums=sums,
            follows=name in followers,
            followed=bool(followers),
        )
        for name in scenario.members(participation.dvpp)
    }
