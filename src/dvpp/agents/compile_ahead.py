"""Compiles built-in rules in a process of its own, while a first run compiles its plant."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dvpp.agents.config import DeviceConfig, HostConfig
from dvpp.agents.host import Host
from dvpp.network.faults import LinkSpec, Quality
from dvpp.rule import Agent, Member, Settings, Share
from dvpp.rule_registry import BUILT_IN_RULES
from dvpp.support.compiled import exact_folder
from dvpp.support.names import OPERATOR
from dvpp.support.processes import Child, exit_with_parent


@contextmanager
def compiling_ahead(rules: Iterable[str]) -> Iterator[None]:
    """It only fills the cache. What it has not reached, a run compiles itself."""
    built_in = [name for name in rules if name in BUILT_IN_RULES and BUILT_IN_RULES[name].talks]
    missing = [name for name in built_in if not _mark_of(name).exists()]
    is_worth_it = missing and (os.cpu_count() or 1) > 1
    child = Child("the compiler", [__name__, *missing], {}) if is_worth_it else None
    try:
        yield
    finally:
        if child:
            child.stop()
    for name in missing:
        with suppress(OSError):
            _mark_of(name).touch()


def _mark_of(rule: str) -> Path:
    """It exists once a command has run that rule."""
    return exact_folder("agents") / f"has-{rule}"


def _smallest_plant(rule: str) -> HostConfig:
    """Compiled code depends on no figure, so two agents that need all of a rule will do."""
    names = "a", OPERATOR if BUILT_IN_RULES[rule].operator else "b"
    share = Share(adapts=True, partners=1, group_sums=(1.0,), followed=True)
    directory = {
        name: Agent(name, "", rank, (names[1 - rank],), (1 - rank,), (0.0,), (share, share))
        for rank, name in enumerate(names)
    }
    members: dict[str, tuple[Member, ...]] = {"": (Member(0, (0.0, 0.0), (0, 0)),)}
    return HostConfig(
        seed=0,
        tick_s=1.0,
        ticks_per_round=1,
        settings=Settings(rule, 1.0, 1.0, 1.0, 0.0, 1.0, {}, members=members),
        followers_cover_deficit=False,
        agents=list(names),
        devices=[
            DeviceConfig(each, 1, 1, (None, None), (1, 1)) for each in names if each != OPERATOR
        ],
        laws=[],
        directory=directory,
        links=[LinkSpec(*pair, Quality()) for pair in (names, names[::-1])],
    )


if __name__ == "__main__":
    exit_with_parent()
    for rule in sys.argv[1:]:
        Host(_smallest_plant(rule)).warm_up()
