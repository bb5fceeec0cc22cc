"""Carries the group sums of θ to the followers, for rules that do not do so themselves."""

from dvpp.agents.compiled_rule import Law
from dvpp.agents.crowd import Crowd
from dvpp.agents.rules import census, tree
from dvpp.agents.rules.tree import Tree
from dvpp.network.mail import RELAY_LANE, Inbox, Mail
from dvpp.support.compiled import Direct, exact_kernel

_BEFORE_ALL_RANKS = -1e6


@exact_kernel
def _step(memory: Tree, crowd: Crowd, first: int, end: int, inbox: Inbox, outbox: Mail) -> None:
    for at in range(first, end):
        agent, fp, vq = crowd.agents[at], crowd.shares[at, 0], crowd.shares[at, 1]
        if not agent.is_running or not (fp.followed or vq.followed):
            continue
        if agent.is_new:
            # With a follower as the root, the sums take the shortest way to it.
            rank = agent.rank + (_BEFORE_ALL_RANKS if agent.follows else 0.0)
            census.start(memory, crowd, at, rank)
        theta = fp.theta if fp.followed else 0.0, vq.theta if vq.followed else 0.0
        census.step(memory, crowd, at, theta, inbox, outbox, RELAY_LANE)
        for channel in range(2):
            if crowd.shares[at, channel].follows:
                census.set_group_sums(memory, crowd, at, channel, 1.0)


LAW = Law(
    Direct(_step),
    census.empty_census,
    census.message_sizes,
    lambda memory, _: tree.with_room(memory),
    RELAY_LANE,
)
