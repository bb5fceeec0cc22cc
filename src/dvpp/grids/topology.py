"""Which branches lie between which buses, and the islands that they form."""

from collections import Counter
from collections.abc import Collection, Sequence

from dvpp.errors import InputError, suggest
from dvpp.grids.tables import Grid
from dvpp.support.reach import reached_from


def islands(grid: Grid, opened: Collection[int] = ()) -> list[set[int]]:
    """The bus numbers of each connected part, without the branches at these places."""
    neighbours: dict[int, list[int]] = {bus.number: [] for bus in grid.buses}
    for at, branch in enumerate(grid.branches):
        if at not in opened:
            neighbours.setdefault(branch.from_bus, []).append(branch.to_bus)
            neighbours.setdefault(branch.to_bus, []).append(branch.from_bus)
    parts, left = [], set(neighbours)
    for bus in neighbours:
        if bus in left:
            parts.append(reached_from(bus, neighbours, left))
            left -= parts[-1]
    return parts


def circuits(grid: Grid) -> list[str]:
    """Of each branch. One without a circuit has its count among those between its buses."""
    counts: Counter[frozenset[int]] = Counter()
    found = []
    for branch in grid.branches:
        counts[ends := frozenset((branch.from_bus, branch.to_bus))] += 1
        found.append(branch.circuit or str(counts[ends]))
    return found


def find_branches(grid: Grid, buses: Sequence[int], circuit: str | None) -> list[int]:
    """The place of the branch between two buses, or those of a transformer's three windings."""
    names, at_bus = circuits(grid), dict[int, dict[int, int]]()
    for at, branch in enumerate(grid.branches):
        at_bus.setdefault(branch.from_bus, {})[at] = branch.to_bus
        at_bus.setdefault(branch.to_bus, {})[at] = branch.from_bus
    neighbours = at_bus.get(buses[0], {})
    if len(buses) == 2:
        matches = [[at] for at, other in neighbours.items() if other == buses[1]]
    else:
        stars = [at_bus[other] for other in neighbours.values()]
        matches = [list(star) for star in stars if sorted(star.values()) == sorted(buses)]
    between = " and ".join(map(str, buses))
    if not matches:
        others = ", ".join(map(str, sorted(set(neighbours.values()))[:20])) or "none"
        raise InputError(
            f"no branch in service joins buses {between}. Bus {buses[0]} is joined to: {others}."
        )
    known = [names[match[0]] for match in matches]
    if circuit is not None:
        matches = [each for each in matches if names[each[0]].upper() == circuit.strip().upper()]
    if len(matches) != 1:
        what = "Add a circuit" if circuit is None else f"{len(matches)} have circuit '{circuit}'"
        raise InputError(
            f"{len(known)} branch(es) join buses {between}. {what}. {suggest('?', known)}"
        )
    return matches[0]
