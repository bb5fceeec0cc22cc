"""The equipment that really runs: a fleet's generated devices, and nothing out of service."""

import random
from collections import Counter

from dvpp.errors import InputError, suggest
from dvpp.scenario.equipment import Bus, Device, Grid
from dvpp.scenario.schema import Scenario


def expanded(scenario: Scenario) -> Scenario:
    devices = {name: unit for name, unit in scenario.devices.items() if unit.in_service}
    fleet = scenario.fleet
    if fleet:
        if fleet.dvpp not in scenario.dvpps:
            raise InputError(
                f"fleet.dvpp: there is no DVPP '{fleet.dvpp}'. "
                f"{suggest(fleet.dvpp, scenario.dvpps)}"
            )
        templates = {name: unit for name, unit in devices.items() if unit.dvpp == fleet.dvpp}
        devices = {name: unit for name, unit in devices.items() if name not in templates}
        stream = random.Random(f"{scenario.seed}/fleet")
        for name, count in _counts(templates, fleet.mix, fleet.devices).items():
            sizes = [1 + fleet.size_spread * (2 * stream.random() - 1) for _ in range(count)]
            total = sum(sizes)
            for number, size in enumerate(sizes, start=1):
                if f"{name}-{number}" in devices:
                    raise InputError(
                        f"devices.{name}-{number}: the fleet gives this name to a unit of "
                        f"'{name}'. Rename one of the two."
                    )
                devices[f"{name}-{number}"] = scaled(templates[name], size / total)
    machines = {name: unit for name, unit in scenario.machines.items() if unit.in_service}
    grid = scenario.grid
    if scenario.playback:  # The source replaces all that is not part of a DVPP.
        machines = {name: unit for name, unit in machines.items() if unit.dvpp}
        buses = [
            Bus(number=bus) for bus in dict.fromkeys(each.bus for each in scenario.dvpps.values())
        ]
        grid = Grid(base_mva=grid.base_mva, frequency_hz=grid.frequency_hz, buses=buses)
    return scenario.model_copy(update={"devices": devices, "machines": machines, "grid": grid})


def scaled(device: Device, factor: float) -> Device:
    """The same device in per unit, at another size."""
    sizes = {key: getattr(device, key) for key in ("rating_mva", "p_mw", "p_max_mw", "energy_mwh")}
    return device.model_copy(update={key: size * factor for key, size in sizes.items() if size})


def groups(scenario: Scenario) -> dict[str, list[str]]:
    """Devices by what they are recorded under when there are too many to record each."""
    sizes = Counter(device.dvpp for device in scenario.devices.values())
    result: dict[str, list[str]] = {}
    dvpp_of: dict[str, str] = {}
    for name, device in scenario.devices.items():
        if scenario.fleet and device.dvpp == scenario.fleet.dvpp:
            group = name.rpartition("-")[0]
        else:
            group = f"{device.dvpp}-{device.kind}" if sizes[device.dvpp] > 10 else name
        if dvpp_of.setdefault(group, device.dvpp) != device.dvpp:
            raise InputError(
                f"devices: the columns of '{group}' would mix units of {dvpp_of[group]} and "
                f'{device.dvpp}. Rename that device, or set record_devices = "each".'
            )
        result.setdefault(group, []).append(name)
    return result


def _counts(templates: dict[str, Device], mix: dict[str, float], total: int) -> dict[str, int]:
    for name in mix:
        if name not in templates:
            raise InputError(
                f"fleet.mix: the DVPP has no device '{name}'. {suggest(name, templates)}"
            )
    if total < len(templates):
        raise InputError(
            f"fleet.devices: each of the DVPP's devices needs a unit. Use {len(templates)} or more."
        )
    counts = dict.fromkeys(templates, 1)
    for _ in range(total - len(templates) if templates else 0):
        counts[min(counts, key=lambda name: (counts[name] + 0.5) / mix.get(name, 1.0))] += 1
    return counts
