"""HELICS in lock-step over ZeroMQ: a plant federate and five agent federates, each a process.

Each step is one broadcast and five replies, with no model behind them. All six exchange at
once, where our tick has two legs in a row. Prints steps a second.
"""

import multiprocessing
import time

import helics

AGENTS, STEPS, WARM_UP_STEPS = 5, 2000, 100


def federate(name: str, publishes: int, reads: list[str]) -> None:
    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, "zmq")
    helics.helicsFederateInfoSetCoreInitString(info, "--federates=1 --broker_address=127.0.0.1")
    helics.helicsFederateInfoSetTimeProperty(info, helics.HELICS_PROPERTY_TIME_PERIOD, 1)
    me = helics.helicsCreateValueFederate(name, info)
    output = helics.helicsFederateRegisterGlobalTypePublication(me, name, "vector", "")
    inputs = [helics.helicsFederateRegisterSubscription(me, other, "") for other in reads]
    helics.helicsFederateEnterExecutingMode(me)
    started_s = 0.0
    for step in range(1, WARM_UP_STEPS + STEPS + 1):
        granted = helics.helicsFederateRequestTime(me, step)
        assert granted == step
        values = [helics.helicsInputGetVector(each) for each in inputs]
        helics.helicsPublicationPublishVector(output, [float(step)] * publishes)
        if step == WARM_UP_STEPS:
            started_s = time.perf_counter()
    if name == "plant":
        assert all(reply[0] >= step - 1 for reply in values)
        print("rate", STEPS / (time.perf_counter() - started_s), flush=True)
    helics.helicsFederateDisconnect(me)


if __name__ == "__main__":
    names = [f"agent{at}" for at in range(AGENTS)]
    spawn = multiprocessing.get_context("spawn")
    roles = [("plant", 11 * AGENTS, names), *((name, 7, ["plant"]) for name in names)]
    options = f"--federates={len(roles)} --local_interface=tcp://127.0.0.1"
    broker = helics.helicsCreateBroker("zmq", "", options)
    processes = [spawn.Process(target=federate, args=role, daemon=True) for role in roles]
    for process in processes:
        process.start()
    for process in processes:
        process.join(120)
