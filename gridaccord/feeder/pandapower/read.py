"""A network from a pandapower JSON file. What it cannot model is refused, or else noted."""

from collections import Counter

from gridaccord.clock import Clock
from gridaccord.feeder.network import (
    Branch,
    Bus,
    Load,
    Network,
    Source,
    check_size,
    depths,
    neighbours,
)
from gridaccord.feeder.network_file import NetworkFile
from gridaccord.feeder.pandapower.background import (
    SIGNS,
    Profiles,
    named,
    shunt_admittance,
    with_power,
)
from gridaccord.feeder.pandapower.branches import line, transformer
from gridaccord.feeder.pandapower.tables import Element, PandapowerFile
from gridaccord.wording import listed

BRANCHES = {"line": ("l", "from_bus", "to_bus"), "trafo": ("t", "hv_bus", "lv_bus")}
READ = {"bus", "ext_grid", "switch", "shunt", *BRANCHES, *SIGNS}
SIZES = {"buses": ["bus"], "lines": [*BRANCHES], "loads": [*SIGNS], "switches": ["switch"]}
GEN_OPTIONS = ("enforce_p_lims", "enforce_q_lims", "distributed_slack")
FOLLOWED_OPTIONS = (
    *("trafo_model", "calculate_voltage_angles"),
    *("voltage_depend_loads", "consider_line_temperature"),
)
UNUSED = {
    "bus": ("min_vm_pu", "max_vm_pu"),
    "ext_grid": ("min_p_mw", "max_p_mw"),
    "switch": ("in_ka",),
}
"""Limits that only pandapower's optimal power flow holds."""


def read_pandapower(file: NetworkFile, clock: Clock | None) -> Network:
    """With no clock, the loads have only their places and names."""
    return _Reader(PandapowerFile(file)).network(clock)


class _Reader:
    def __init__(self, file: PandapowerFile) -> None:
        self._file, self._notes = file, list[str]()
        counts = {kind: sum(map(file.count, names)) for kind, names in SIZES.items()}
        check_size(file.error, **counts)
        self._tables = {name: file.table(name) for name in sorted(READ)}
        self._left_out: list[Element] = []
        self._buses: dict[str, Bus] = {}

    def network(self, clock: Clock | None) -> Network:
        self._refuse_other_elements()
        self._check_options()
        buses = [bus for bus in self._tables["bus"] if self._in_service(bus)]
        names, nodes = self._names(buses), self._nodes(buses)
        self._buses = {
            bus.index: Bus(names[bus.index], nodes[bus.index], bus.number("vn_kv", above=0))
            for bus in buses
        }
        levels = {(bus.node, bus.voltage_kv) for bus in self._buses.values()}
        if len(levels) > len({*nodes.values()}):
            raise self._file.error("a closed switch joins buses of different vn_kv; correct them")
        sources, branches, loads = self._sources(), self._branches(), self._loads(clock)
        shunts = [(bus, shunt_admittance(each, bus)) for each, bus in self._live("shunt")]
        self._note_what_is_not_used()
        # Earlier releases named a bus 101 as 101.0.
        aliases = {f"{bus.name}.0": bus for bus in self._buses.values() if bus.name.isdecimal()}
        return Network(
            tuple(self._buses.values()),
            tuple(branches),
            tuple(sources),
            tuple(loads),
            tuple(shunts),
            aliases | self._buses,
            tuple(self._notes),
        )

    def _live(self, table: str) -> list[tuple[Element, Bus]]:
        """The elements in service, with their buses."""
        rows = (row for row in self._tables[table] if self._in_service(row, "bus"))
        return [(row, self._buses[row.reference("bus")]) for row in rows]

    def _in_service(self, element: Element, *bus_columns: str) -> bool:
        buses = map(element.reference, bus_columns)
        live = element.flag("in_service") and all(bus in self._buses for bus in buses)
        if not live:
            self._left_out.append(element)
        return live

    def _check_options(self) -> None:
        options = self._file.options
        for option in GEN_OPTIONS if self._tables["gen"] else ():
            if options.flag(option, False):
                raise options.error(f"{option} is not supported for a gen; set it to False")
        if others := [option for option in options.cells if option not in FOLLOWED_OPTIONS]:
            self._notes.append(f"of its user_pf_options, not used: {listed(others)}")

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
                "switches, shunts, loads, generators and storage; set the others out of service, "
                "or replace them with loads"
            )

    def _names(self, buses: list[Element]) -> dict[str, str]:
        """A bus with no name of its own goes by its index."""
        names = {bus.index: bus.name or bus.index for bus in buses}
        counts = Counter(names.values())
        if shared := [name for name, count in counts.items() if count > 1]:
            self._notes.append(f"buses that share a name ({listed(shared)}) go by their index")
            names = {index: name if counts[name] == 1 else index for index, name in names.items()}
        return names if len({*names.values()}) == len(names) else {index: index for index in names}

    def _nodes(self, buses: list[Element]) -> dict[str, int]:
        live, links = {bus.index for bus in buses}, []
        for switch in self._tables["switch"]:
            if switch.get("et") not in ("b", "l", "t", "t3"):
                raise switch.error("its et must be b, l or t; correct it")
            if switch.get("et") != "b" or not switch.flag("closed"):
                continue
            ends = [switch.reference(c) for c in ("bus", "element")]
            if switch.number("z_ohm", 0):
                raise switch.error("z_ohm is not supported; set it to 0, or use a line")
            if live.issuperset(ends):
                links.append((ends[0], ends[1]))
        linked, nodes, count = neighbours(links), dict[str, int](), 0
        for bus in buses:
            if bus.index not in nodes:
                nodes |= dict.fromkeys(depths([bus.index], linked), count)
                count += 1
        return nodes

    def _sources(self) -> list[Source]:
        slacks = [gen for gen in self._tables["gen"] if gen.flag("slack", False)]
        self._tables["ext_grid"] += slacks
        self._tables["gen"] = [gen for gen in self._tables["gen"] if not gen.flag("slack", False)]
        if not (sources := [Source(bus, row.voltage_pu()) for row, bus in self._live("ext_grid")]):
            raise self._file.error("has no ext_grid in service; add one at the utility's bus")
        return sources

    def _branches(self) -> list[Branch]:
        """A branch that is open at one end is still charged from the other."""
        branches, next_node = [], 1 + max(bus.node for bus in self._buses.values())
        for table, (letter, *columns) in BRANCHES.items():
            opened = {
                (switch.reference("element", table), switch.reference("bus"))
                for switch in self._tables["switch"]
                if switch.get("et") == letter and not switch.flag("closed")
            }
            for element in self._tables[table]:
                indices = [element.reference(c) for c in columns]
                closed = [(element.index, index) not in opened for index in indices]
                is_linked = any(closed) and all(index in self._buses for index in indices)
                if not (element.flag("in_service") and is_linked):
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

    def _loads(self, clock: Clock | None) -> list[Load]:
        if clock is None:
            return [named(*each) for each in self._live("load")]
        profiles, loads = Profiles(self._file, clock, self._notes), []
        for table in SIGNS:
            live = self._live(table)
            loads += [with_power(row, named(row, bus), profiles) for row, bus in live]
            if live and table.startswith("asymmetric"):
                self._notes.append(
                    f"the phases of each {table} are added up, as in pandapower's runpp; only an "
                    "OpenDSS circuit keeps them apart"
                )
        if self._tables["storage"] and not self._file.has_profiles:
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
