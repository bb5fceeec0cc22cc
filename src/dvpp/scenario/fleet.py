"""The equipment that really runs: a fleet's generated devices, and nothing out of service."""

import itertools
import random
from collections import Counter

from dvpp.errors import InputError, suggest
from dvpp.grids.tables import Bus, Grid
from dvpp.scenario.equipment import Device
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
        places = itertools.cycle(fleet.buses or ())
        for name, count in _counts(templates, fleet.mix, fleet.devices).items():
            sizes = [1 + fleet.size_spread * (2 * stream.random() - 1) for _ in range(count)]
            total = sum(sizes)
            for number, size in enumerate(sizes, start=1):
                if f"{name}-{number}" in devices:
                    raise InputError(
                        f"devices.{name}-{number}: the fleet gives this name to a unit of "
                        f"'{name}'. Rename one of the two."
                    )
                unit = scaled(templates[name], size / total)
                if fleet.buses and unit.bus is None:
                    unit = unit.model_copy(update={"bus": next(places)})
                devices[f"{name}-{number}"] = unit
    machines = {name: unit for name, unit in scenario.machines.items() if unit.in_service}
    running = scenario.model_copy(update={"devices": devices, "machines": machines})
    return _on_a_stiff_source(running) if scenario.playback else running


def _on_a_stiff_source(scenario: Scenario) -> Scenario:
    """The source replaces all that is not part of a DVPP, and each DVPP stands at its own bus."""
    bus_of = {name: dvpp.bus for name, dvpp in scenario.dvpps.items()}
    machines = {
        name: unit.model_copy(update={"bus": bus_of.get(unit.dvpp, unit.bus)})
        for name, unit in scenario.machines.items()
        if unit.dvpp
    }
    devices = {
        name: unit.model_copy(update={"bus": None}) for name, unit in scenario.devices.items()
    }
    kept = scenario.grid.model_dump(include={"base_mva", "frequency_hz"})
    grid = Grid(**kept, buses=[Bus(number=bus) for bus in dict.fromkeys(bus_of.values())])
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
