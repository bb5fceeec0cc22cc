"""Starting the embedded broker and agents as child processes."""

from collections.abc import Sequence

from dvpp.broker.address import Address
from dvpp.errors import RunError
from dvpp.support.processes import Child

_BROKER_START_S = 60


def start_broker() -> Child:
    return Child("the embedded broker", ["dvpp.broker.embedded"], {}, reads_output=True)


async def address_of(broker: Child) -> Address:
    import asyncio  # A local run has a crew too, and does without it.

    assert broker.process.stdout
    try:
        line = await asyncio.wait_for(
            asyncio.to_thread(broker.process.stdout.readline), _BROKER_START_S
        )
    except TimeoutError:
        raise RunError(f"the embedded broker did not start within {_BROKER_START_S} s.") from None
    if not line:
        broker.process.wait()
        broker.require_alive()
    return Address("mqtt", "127.0.0.1", int(line))


def start_agent(name: str, address: Address, run_id: str, rule_options: Sequence[str]) -> Child:
    arguments = [
        "dvpp",
        "agent",
        name,
        "--broker",
        str(address),
        "--run-id",
        run_id,
        "--with-parent",
    ]
    login = {
        "DVPP_BROKER_USERNAME": address.username or "",
        "DVPP_BROKER_PASSWORD": address.password or "",
        "DVPP_BROKER_PASSWORD_FILE": "",
    }
    return Child(f"agent '{name}'", [*arguments, *rule_options], login)
