"""The links and their carrier, without any agent."""

import numpy as np

from dvpp.network import mail
from dvpp.network.carrier import Carrier
from dvpp.network.links import LinkModel
from dvpp.rule import Message


def carried(specs, rounds, faults=(), seed=1, traces=()):
    """Each link carries the number of each 20 ms round. Returns what arrived, by pair."""
    links = LinkModel(specs, seed, 20_000, traces)
    carrier = Carrier(links, sorted({spec.receiver for spec in specs}), 20_000)
    for fault in faults:
        links.schedule(fault)
    arrived, ports = {(spec.sender, spec.receiver): [] for spec in specs}, np.arange(len(specs))
    for count in range(rounds + 100):
        inbox = carrier.deliver(count * 20_000)
        for each in inbox.messages[: inbox.first[-1]]:
            spec, values = specs[each["port"]], (inbox.values[each["start"]],)
            message = Message(each["received_s"], spec.sender, each["sent_s"], values)
            arrived[spec.sender, spec.receiver].append(message)
        letters = [(port, 0, (count,)) for port in ports if count < rounds]
        carrier.send(mail.with_letters(mail.no_mail(), letters), ports, count * 20_000)
    return arrived
