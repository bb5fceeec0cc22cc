"""Prints how many lines the compiled laws run in a small and in a large fleet, for each rule.

Run it with NUMBA_DISABLE_JIT=1. Python then also checks every index, which compiled code does not.
"""

import json

import numpy as np
from test_scaling import Agents, counted_lines

from dvpp.agents.matching import Controllers
from dvpp.network.faults import Fault
from dvpp.support.compiled import Direct


def with_attributes(value):
    if hasattr(value, "_fields"):
        return type(value)(*map(with_attributes, value))
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view((np.record, value.dtype))
    return value


def lines(rule, devices):
    agents = Agents(devices, rule, network={"delay_ms": 20, "duplicate": 0.2})
    with counted_lines() as counted:
        for kind in ("crash", "restart"):
            for name in agents.names[3::4]:
                agents.host.apply(Fault(agents.tick, kind, (name,)))
            agents.run(6)
    return counted.lines


Direct.__call__ = lambda self, *arguments: self._function(*map(with_attributes, arguments))
Controllers.step = lambda *_: None
lines("handover", 12)
rules = "centralized", "consensus", "robust", "aimd"
print(json.dumps({rule: [lines(rule, devices) for devices in (40, 120)] for rule in rules}))
