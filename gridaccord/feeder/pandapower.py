"""A network from a pandapower JSON file. What it cannot model is refused, or else noted."""

from collections import Counter
from pathlib import Path

from gridaccord.errors import Origin
from gridaccord.feeder.network import Branch, Bus, Network, check_size
from gridaccord.feeder.pandapower_branches import line, transformer
from gridaccord.feeder.pandapower_tables import Element, PandapowerFile
from gridaccord.wording import listed

BACKGROUND = {"load": 1, "sgen": -1, "storage": 1}
"""With the sign of the power that each draws."""
BRANCHES = {"line": ("l", "from_bus", "to_bus"), "trafo": ("t", "hv_bus", "lv_bus")}
READ = {"bus", "ext_grid", "switch", *BRANCHES, *BACKGROUND}
UNUSED = {
    "bus": ("min_vm_pu", "max_vm_pu"),
    "ext_grid": ("min_p_mw", "max_p_mw"),
    "switch": ("in_ka",),
}
"""Limits that only pandapower's optimal power flow holds."""


def read_pandapower(path: Path, origin: Origin, *, background: bool = True) -> Network:
    return _Reader(PandapowerFile(path, origin)).network(origin, background)


class _Reader:
    def __init__(self, file: PandapowerFile) -> None:
        self._file, self._notes = file, list[str]()
        self._tables = {name: file.table(name) for name in sorted(READ)}
        self._indices = {name: {row.index for row in rows} for name, rows in self._tables.items()}
        self._left_out: list[Element] = []
        self._buses: dict[str, Bus] = {}

    def network(self, origin: Origin, background: bool) -> Network:
        self._refuse_other_elements()
        buses = [bus for bus in self._tables["bus"] if self._in_service(bus)]
        check_size(len(buses), sum(len(self._tables[name]) for name in BRANCHES), origin)
        names, nodes = self._names(buses), self._nodes(buses)
        self._buses = {
            bus.index: Bus(names[bus.index], nodes[bus.index], bus.number("vn_kv", above=0))
            for bus in buses
        }
        if len({(bus.node, bus.voltage_kv) for bus in self._buses.values()}) > len(
            {*nodes.values()}
        ):
            raise self._file.error("a closed switch joins buses of different vn_kv; correct them")
        source, voltage_pu = self._source()
        branches, loads = self._branches(), self._loads(background)
        self._note_what_is_not_used()
        network = Network(
            tuple(self._buses.values()),
            tuple(branches),
            source,
            voltage_pu,
            tuple(loads),
            self._buses,
            tuple(self._notes),
        )
        network.check(origin, "close a switch, or set what is cut off out of service")
        return network

    def _in_service(self, element: Element, *bus_columns: str) -> bool:
        live = element.flag("in_service") and all(self._bus(element, c) for c in bus_columns)
        if not live:
            self._left_out.append(element)
        return live

    def _bus(self, element: Element, column: str) -> Bus | None:
        return self._buses.get(element.reference(column, "bus", self._indices["bus"]))

    def _refuse_other_elements(self) -> None:
        found = []
        for name in self._file.table_names:
            if name in READ or name.startswith(("res_", "_")):
                continue
            rows = self._file.table(name)
            if rows and any("bus" in column.split("_") for column in rows[0].cells):
                found += [row for row in rows if self._in_service(row)]
            elif rows and name == "controller":
                self._notes.append("its controllers are not run; taps stay as they were saved")
        if found:
            raise self._file.error(
                f"{listed(found)}: not supported. A feeder has lines, two-winding transformers, "
                "switches, loads, static generators and storage; set the others out of service, "
                "or replace them with loads"
            )

    def _names(self, buses: list[Element]) -> dict[str, str]:
        """A bus with no name of its own goes by its index."""
        given = {bus.index: bus.get("name") for bus in buses}
        names = {
            index: index if name is None else str(name).strip() for index, name in given.items()
        }
        counts = Counter(names.values())
        if shared := [name for name, count in counts.items() if count > 1]:
            self._notes.append(f"buses that share a name ({listed(shared)}) go by their index")
            names = {index: name if counts[name] == 1 else index for index, name in names.items()}
        return names if len({*names.values()}) == len(names) else {index: index for index in names}

    def _nodes(self, buses: list[Element]) -> dict[str, int]:
        groups = {bus.index: {bus.index} for bus in buses}
        for switch in self._tables["switch"]:
            if switch.get("et") not in ("b", "l", "t", "t3"):
                raise switch.error("its et must be b, l or t; correct it")
            if switch.get("et") != "b" or not switch.flag("closed"):
                continue
            ends = [switch.reference(c, "bus", self._indices["bus"]) for c in ("bus", "element")]
            if switch.number("z_ohm", 0):
                raise switch.error("z_ohm is not supported; set it to 0, or use a line")
            if all(end in groups for end in ends):
                joined = groups[ends[0]] | groups[ends[1]]
                groups |= dict.fromkeys(joined, joined)
        numbers: dict[str, int] = {}
        return {bus: numbers.setdefault(min(group), len(numbers)) for bus, group in groups.items()}

    def _source(self) -> tuple[Bus, float]:
        grids = [grid for grid in self._tables["ext_grid"] if self._in_service(grid, "bus")]
        if len(grids) != 1:
            raise self._file.error(
                f"has {len(grids)} ext_grid elements in service; a feeder has exactly one, at the "
                "utility's bus"
            )
        bus, voltage_pu = self._bus(grids[0], "bus"), grids[0].number("vm_pu")
        assert bus is not None
        if not 0.5 <= voltage_pu <= 1.5:
            raise grids[0].error("vm_pu must lie between 0.5 and 1.5; correct it")
        return bus, voltage_pu

    def _branches(self) -> list[Branch]:
        """A branch that is open at one end is still charged from the other."""
        branches, next_node = [], 1 + max(bus.node for bus in self._buses.values())
        out = {bus.index: bus for bus in self._left_out if bus.table == "bus"}
        for table, (letter, *columns) in BRANCHES.items():
            opened = {
                (
                    switch.reference("element", table, self._indices[table]),
                    switch.reference("bus", "bus", self._indices["bus"]),
                )
                for switch in self._tables["switch"]
                if switch.get("et") == letter and not switch.flag("closed")
            }
            for element in self._tables[table]:
                indices = [element.reference(c, "bus", self._indices["bus"]) for c in columns]
                closed = [(element.index, index) not in opened for index in indices]
                if not self._in_service(element):
                    continue
                if not any(closed) or any(index in out for index in indices):
                    self._left_out.append(element)
                    continue
                ends = self._buses[indices[0]], self._buses[indices[1]]
                nodes = (
                    ends[0].node if closed[0] else next_node,
                    ends[1].node if closed[1] else next_node,
                )
                next_node += not all(closed)
                if nodes[0] == nodes[1]:
                    self._notes.append(f"{element} is left out, since its two ends are joined")
                elif table == "line":
                    branches.append(line(element, ends, nodes))
                else:
                    branches.append(transformer(element, ends, nodes, self._notes))
        return branches

    def _loads(self, background: bool) -> list[tuple[Bus, complex]]:
        loads = []
        for table, sign in BACKGROUND.items():
            for element in self._tables[table] if background else []:
                if not self._in_service(element, "bus"):
                    continue
                for column in element.cells:
                    if column.startswith("const_") and element.number(column, 0):
                        raise element.error(f"only constant power is supported; set {column} to 0")
                mva = complex(element.number("p_mw"), element.number("q_mvar", 0))
                bus = self._bus(element, "bus")
                assert bus is not None
                loads.append((bus, sign * 1000 * mva * element.number("scaling", 1)))
        if background and self._tables["storage"]:
            self._notes.append("storage draws the power that it was saved with, in every step")
        return loads

    def _note_what_is_not_used(self) -> None:
        if self._left_out:
            self._notes.append(f"out of service, and left out: {listed(self._left_out)}")
        unused = [
            f"{table}.{column}"
            for table, columns in UNUSED.items()
            for column in columns
            if any(row.get(column) is not None for row in self._tables[table])
        ] + [
            f"{table}.max_loading_percent"
            for table in BRANCHES
            if any(row.get("max_loading_percent") not in (None, 100) for row in self._tables[table])
        ]
        if unused:
            self._notes.append(
                f"{', '.join(unused)}: not used; set such limits in [feeder] and [utility]"
            )
