"""A user's rule: loaded from their file, and held to what every transport can carry."""

import hashlib
import math
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from dvpp.errors import InputError, RunError, about, describe, suggest
from dvpp.rule import Agent, Round, Rule, Settings, Update
from dvpp.rule_registry import OWN_RULE, RuleSpec, built_in_name, built_in_spec

MAX_MESSAGE_VALUES = 10_000


class RuleFile(NamedTuple):
    """A user's rule as it was read once. Editing the file changes no run that has begun."""

    reference: str
    """As in "path.py:Class"."""
    source: bytes

    @classmethod
    def read(cls, reference: str, read: Callable[[Path], bytes] = Path.read_bytes) -> "RuleFile":
        path = reference.rpartition(":")[0]
        try:
            return cls(reference, read(Path(path)))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None

    @property
    def digest(self) -> str:
        name = self.reference.rpartition(":")[2].encode()
        return hashlib.sha256(b"\n".join([name, *self.source.splitlines()])).hexdigest()[:16]

    def load(self) -> type[Rule]:
        """Runs the file anew, so that no run inherits another's global variables."""
        path, _, name = self.reference.rpartition(":")
        module = types.ModuleType(f"dvpp_own_rule_{self.digest}")
        module.__file__ = path
        sys.modules[module.__name__] = module
        try:
            exec(compile(self.source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{path} cannot be imported: {describe(error)}. Mend it.") from None
        classes = {key: value for key, value in vars(module).items() if hasattr(value, "step")}
        if not isinstance(classes.get(name), type):
            raise InputError(
                f"{path} has no class '{name}' with a method step. {suggest(name, classes)}"
            )
        rule: type[Rule] = classes[name]
        return rule


def spec_of_class(rule: type[Rule]) -> RuleSpec:
    return own_spec(_wrapped_by(rule))


def own_spec(wraps: str | None) -> RuleSpec:
    """A wrapper gets the links, the operator and the checks of the rule that it wraps."""
    if not wraps:
        return OWN_RULE
    return built_in_spec(wraps)._replace(
        summary=f"Your own rule, which wraps {wraps}.",
        device=OWN_RULE.device,
        talks=True,
        knows_members=True,
        reads_response=True,
    )


def _wrapped_by(rule: type[Rule]) -> str | None:
    if hasattr(rule, "wraps"):
        with about(f"{rule.__name__}.wraps"):
            return built_in_spec(rule.wraps).name
    return next(filter(None, map(built_in_name, rule.__mro__)), None)


class OwnRule:
    """Runs a user's rule, and checks what it returns."""

    def __init__(
        self, rule: type[Rule], me: Agent, neighbours: Mapping[str, Agent], settings: Settings
    ) -> None:
        self._neighbours = me.neighbours
        self._gives_group_sums = spec_of_class(rule).gives_group_sums
        self._rule = rule(me, neighbours, settings)

    def step(self, now: Round) -> Update:
        update = self._rule.step(now)
        if not isinstance(update, Update):
            raise RunError("its rule must return a dvpp.rule.Update.")
        theta = _finite(update.theta, "theta")
        if len(theta) != 2:
            raise RunError("its rule's theta must be a pair, (f-p, v-q).")
        if strangers := update.send.keys() - self._neighbours:
            raise RunError(
                f"its rule wrote to '{min(strangers, key=str)}', which is not its neighbour."
            )
        send = {name: _finite(values, "message") for name, values in update.send.items()}
        checked = Update((theta[0], theta[1]), send)
        if self._gives_group_sums and update.group_sums is not None:
            fp, vq = (_finite(sums, "group_sums") for sums in update.group_sums)
            checked.group_sums = fp, vq
        return checked


def _finite(values: Iterable[float], what: str) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if len(numbers) > MAX_MESSAGE_VALUES or not all(map(math.isfinite, numbers)):
        raise RunError(
            f"its rule's {what} is {str(numbers)[:80]}, but must be at most "
            f"{MAX_MESSAGE_VALUES} finite numbers."
        )
    return numbers
