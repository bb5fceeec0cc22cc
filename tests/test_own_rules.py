"""Users' rules that wrap a built-in one."""

from pathlib import Path

import pytest
from support import assert_same_numbers, case2, cloud, rough

import dvpp
from dvpp.rule_registry import BUILT_IN_RULES

WRAPPERS = """
import copy
from dvpp.rule import built_in

class Child(built_in("{rule}")):
    pass

class Holder:
    {declaration}

    def __init__(self, me, neighbours, settings):
        self.inner = built_in("{rule}")(me, neighbours, settings)

    def step(self, now):
        return self.inner.step(now)

class Copier(Holder):
    def step(self, now):
        if now.starts_run or now.crashed:
            self.inner = copy.deepcopy(self.inner)
        return super().step(now)
"""


def write_wrappers(rule, declaration=None):
    declaration = f'wraps = "{rule}"' if declaration is None else declaration
    Path("mine.py").write_text(WRAPPERS.format(rule=rule, declaration=declaration))


@pytest.mark.parametrize("rule", [name for name, spec in BUILT_IN_RULES.items() if spec.talks])
def test_a_wrapper_that_changes_nothing_gives_the_numbers_of_its_rule(rule):
    write_wrappers(rule)
    scenario = rough(rule).with_changes({"network.timeout_s": 1.5})
    plain = dvpp.run(scenario)
    for name in ("Child", "Holder", "Copier"):
        wrapped = dvpp.run(scenario.with_changes({"adaptation.rule": f"mine.py:{name}"}))
        assert wrapped.summary["built_in_rule"] == rule
        assert_same_numbers(plain, wrapped)


def test_a_wrapper_gets_its_rules_operator_over_mqtt(mosquitto):
    write_wrappers("centralized")
    remote = dvpp.run(rough("mine.py:Holder"), broker=mosquitto.url)
    assert_same_numbers(remote, dvpp.run(rough("centralized")))


def test_a_wrapper_of_fixed_keeps_the_starting_shares():
    write_wrappers("fixed")
    last = dvpp.run(case2("mine.py:Child", [cloud(0.1, 20)], 0.5)).timeseries.iloc[-1]
    assert last["wind.theta_fp"] == pytest.approx(37 / 65)


def test_a_wrapper_is_told_what_to_declare():
    write_wrappers("aimd", declaration="")
    with pytest.raises(dvpp.RunError, match='wraps = "centralized"'):
        dvpp.run(case2("mine.py:Holder", [], 1), out="out")
    write_wrappers("robust", declaration='wraps = "robuts"')
    with pytest.raises(dvpp.InputError, match=r"Holder\.wraps: .*Did you mean 'robust'"):
        dvpp.run(case2("mine.py:Holder", [], 1))


def test_plotting_results_runs_none_of_their_code():
    write_wrappers("centralized")
    dvpp.run(case2("mine.py:Child", [], 0.1), out="out")
    Path("out/inputs/mine.py").write_text("raise SystemExit")
    labels = dvpp.open_results("out").plot("network").axes[1].get_yticklabels()
    assert all("operator" in label.get_text() for label in labels)


@pytest.mark.parametrize("rule", ["robust", "consensus", "handover", "centralized", "aimd"])
def test_a_message_that_is_too_short_for_a_wrapped_rule_fails_the_run(rule):
    Path("cut.py").write_text(f"""
from dvpp.rule import built_in

class Cut(built_in("{rule}")):
    def step(self, now):
        update = super().step(now)
        update.send = {{name: values[:1] for name, values in update.send.items()}}
        return update
""")
    with pytest.raises(dvpp.RunError, match=r"got a message from '\w+' that is too short"):
        dvpp.run(dvpp.load("case2", {"adaptation.rule": "cut.py:Cut", "duration_s": 1}))


def test_a_wrapper_may_hand_its_rule_arrays_for_tuples():
    Path("arrays.py").write_text("""
import numpy as np
from dvpp.rule import built_in

class Arrays(built_in("robust")):
    def step(self, now):
        for message in now.inbox:
            message.values = np.array(message.values)
        return super().step(now)
""")
    wrapped, plain = (dvpp.run(rough(rule)) for rule in ("arrays.py:Arrays", "robust"))
    assert_same_numbers(wrapped, plain)
