"""Reads structural Verilog. slang parses it; this walks the syntax tree of the modules that the top one uses.

The tree must stay alive while its nodes are in use.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from atpg import files
from atpg.errors import NetlistError, StrPath, excerpt, suggestion, warn
from atpg.formats.cell_types import CellTypes
from atpg.formats.verilog_declarations import DECLARATIONS, Declarations, Overrides
from atpg.formats.verilog_expressions import HIGH_IMPEDANCE, Node, behavioural, items
from atpg.formats.verilog_registers import add_registers, initial_values
from atpg.netlist.cells import Cell, black_box, gate_cell, tri_state_cell
from atpg.netlist.design import FLOATING, ONE, TIES, ZERO, Design, Instance, bit_names
from atpg.netlist.gates import Kind
from atpg.netlist.hierarchy import Child, choose_top, flatten

_MOST_MODULES = 200_000  # counting each set of parameters

_GATES = {kind.name.lower(): kind for kind in (Kind.AND, Kind.NAND, Kind.OR, Kind.NOR, Kind.XOR, Kind.XNOR)}
_BUFFERS = {"buf": Kind.BUF, "not": Kind.NOT}
_TRI_STATE = re.compile(r"(buf|not)if([01])")
_WITHOUT_LOGIC = ("SpecifyBlock", "SpecparamDeclaration", "EmptyMember", "TimeUnitsDeclaration")

_Connections = list[tuple[str | None, Node | None]]


def parse_verilog(text: str, path: StrPath, types: CellTypes, top: str | None) -> Design:
    return _File(text, path, types).design(top)


class _File:
    def __init__(self, text: str, path: StrPath, types: CellTypes) -> None:
        self.path = path
        self.types = types
        self._sources, self._tree = _parsed(text, path)
        root = self._tree.root
        self.declarations: dict[str, Node] = {}
        for member in root.members if root.kind.name == "CompilationUnit" else [root]:
            if member.kind.name == "ModuleDeclaration":
                name = member.header.name.valueText
                if self.declarations.setdefault(name, member) is not member:
                    raise NetlistError(f"module {excerpt(name)} is defined twice", path, self.line(member))
        if not self.declarations:
            raise NetlistError("the file holds no Verilog module", path, 1)
        self._readers: dict[tuple[str, Overrides], _ModuleReader] = {}
        self._unread: list[_ModuleReader] = []

    def design(self, top: str | None) -> Design:
        if top is None and len(self.declarations) > 1:
            # Models of library cells, and empty stand-ins, are never the design.
            names = [name for name in self.declarations if name not in self.types.library]
            uses = {name: list(self._used_types(name)) for name in names if not self.is_empty(name)}
        else:
            uses = {}
        root = self.reader(choose_top(uses or dict.fromkeys(self.declarations, ()), top, self.path), ())
        while self._unread:
            self._unread.pop().read_body()
        return flatten(root.module, self.types.library, self.path)

    def reader(self, name: str, overrides: Overrides, *, with_body: bool = True) -> "_ModuleReader":
        """Return the reader of a module, which has read its ports by now and reads its body later."""
        if (name, overrides) not in self._readers:
            if len(self._readers) == _MOST_MODULES:
                raise NetlistError(
                    f"module {excerpt(name)} contains itself, or has too many sets of parameters"
                )
            reader = self._readers[name, overrides] = _ModuleReader(self, self.declarations[name], overrides)
            self._unread += [reader] * with_body
        return self._readers[name, overrides]

    def is_empty(self, name: str) -> bool:
        members = self.declarations[name].members
        return all(
            member.kind.name in _WITHOUT_LOGIC
            or (member.kind.name in DECLARATIONS and "=" not in str(member))
            for member in members
        )

    def line(self, node: Node) -> int:
        return int(self._sources.getLineNumber(self._sources.getFullyExpandedLoc(node.sourceRange.start)))

    def _used_types(self, name: str) -> Iterator[str]:
        members = self.declarations[name].members
        return (member.type.valueText for member in members if member.kind.name == "HierarchyInstantiation")


def _parsed(text: str, path: StrPath) -> tuple[Any, Any]:
    import pyslang
    from pyslang import parsing, syntax

    # Netlists use words such as `do` and `final` as names, which SystemVerilog has taken since.
    versions = pyslang.LanguageVersion
    options: list[Any] = [parsing.PreprocessorOptions(), parsing.LexerOptions(), parsing.ParserOptions()]
    for option in options:
        option.languageVersion = versions.v1800_2017 if files.suffix(path) == ".sv" else versions.v1364_2005
    options[0].additionalIncludePaths = [Path(path).parent]
    sources = pyslang.SourceManager()
    tree = syntax.SyntaxTree.fromFileInMemory(text, sources, "netlist", "", pyslang.Bag(options))
    for diagnostic in tree.diagnostics:
        if diagnostic.isError():
            message = pyslang.DiagnosticEngine(sources).formatMessage(diagnostic)
            line = sources.getLineNumber(sources.getFullyExpandedLoc(diagnostic.location))
            raise NetlistError(f"cannot read this as Verilog: {message}", path, line or 1)
    return sources, tree


class _ModuleReader(Declarations):
    def __init__(self, file: _File, declaration: Node, overrides: Overrides) -> None:
        self.file = file
        self._instance_names: set[str] = set()
        super().__init__(declaration, overrides, file.path, file.line)

    def read_body(self) -> None:
        for declarator, is_register in self._initialized:
            self._at(declarator, self._initialize_register if is_register else self._initialize_wire)
        readers = {
            "HierarchyInstantiation": self._read_instances,
            "PrimitiveInstantiation": self._read_primitives,
            "ContinuousAssign": self._read_assignments,
            "AlwaysBlock": self._read_always,
            "AlwaysFFBlock": self._read_always,
            "AlwaysLatchBlock": self._read_always,
            "InitialBlock": lambda block: self._start_with(initial_values(block, self.expressions)),
        }
        for member in self._declaration.members:
            kind = member.kind.name
            if kind not in DECLARATIONS and kind not in _WITHOUT_LOGIC:
                self._at(member, readers.get(kind, _refuse))

    def _initialize_wire(self, declarator: Node) -> None:
        self._assign(self.expressions.wire(declarator.name.valueText), declarator.initializer.expr)

    def _initialize_register(self, declarator: Node) -> None:
        nets = self.expressions.wire(declarator.name.valueText)
        self._start_with(
            dict(zip(nets, self.expressions.nets(declarator.initializer.expr, len(nets)), strict=False))
        )

    def _start_with(self, values: Mapping[str, str]) -> None:
        self.module.initial_values |= {
            net: TIES.index(tie) for net, tie in values.items() if tie in (ZERO, ONE)
        }

    def _read_always(self, block: Node) -> None:
        add_registers(block, self.expressions)

    def _read_assignments(self, member: Node) -> None:
        for assignment in items(member.assignments):
            self._assign(self._targets(assignment.left), assignment.right)

    def _targets(self, node: Node) -> list[str]:
        before = len(self.module.instances)
        nets = self.expressions.nets(node)
        if len(self.module.instances) > before or any(net[0] == " " for net in nets):
            raise NetlistError(f"{excerpt(str(node).strip())} is no net, so nothing can drive it")
        return nets

    def _assign(self, targets: list[str], source: Node) -> None:
        """The last gate of an expression drives the assigned net itself; a bare net gets one more name."""
        instances, before = self.module.instances, len(self.module.instances)
        self.expressions.target = targets[0]
        values = self.expressions.nets(source, len(targets))
        made = {instances[place].nets[0]: place for place in range(before, len(instances))}
        uses = Counter(values)
        for target, value in zip(targets, values, strict=False):
            if value in made and uses[value] == 1:
                gate = instances[made[value]]
                instances[made[value]] = gate._replace(name=target, nets=(target, *gate.nets[1:]))
            elif value != HIGH_IMPEDANCE:
                self.module.aliases.append((target, value, self.expressions.line))
        if len(values) > len(targets):
            _drop_unread(instances, before, {*targets, *values[: len(targets)]})

    def _read_primitives(self, member: Node) -> None:
        keyword = member.type.valueText
        for instance in items(member.instances):
            nets = [self._one_bit(node) for _, node in self._connections(instance)]
            tri_state = _TRI_STATE.fullmatch(keyword)
            if keyword in _GATES and len(nets) > 1:
                gates = [(gate_cell(_GATES[keyword], len(nets) - 1), nets)]
            elif keyword in _BUFFERS and len(nets) > 1:
                gates = [(gate_cell(_BUFFERS[keyword], 1), [output, nets[-1]]) for output in nets[:-1]]
            elif tri_state and len(nets) == 3:
                gates = [(tri_state_cell(tri_state[1] == "not", int(tri_state[2])), nets)]
            elif keyword in _GATES or keyword in _BUFFERS or tri_state:
                raise NetlistError(
                    f"{keyword} cannot have {len(nets)} terminals; it takes an output, then inputs"
                )
            else:
                raise NetlistError(f"{keyword} is a switch or a pull, not a gate; use a cell in its place")
            name = self._instance_name(instance) if len(gates) == 1 else None
            for cell, connected in gates:
                self.module.instances.append(
                    Instance(name or connected[0], cell, (*connected,), self.expressions.line)
                )

    def _one_bit(self, node: Node | None) -> str:
        nets = [] if node is None else self._connected(node, 1)
        if len(nets) != 1:
            raise NetlistError(f"a gate's terminal takes one bit, not {len(nets)}")
        return nets[0]

    def _read_instances(self, member: Node) -> None:
        file, type_name = self.file, member.type.valueText
        for instance in items(member.instances):
            connections = self._connections(instance)
            name = self._instance_name(instance) or f"{type_name}${len(self._instance_names)}"
            self._instance_names.add(name)
            self.expressions.target = name
            cell = file.types.find(type_name)
            if cell is None and type_name in file.declarations:
                is_declared = file.types.is_black_box(type_name)
                is_empty = is_declared or file.is_empty(type_name)
                reader = file.reader(type_name, self._overrides_of(member), with_body=not is_empty)
                outputs = frozenset(
                    net for port in reader.module.ports if port.direction != "input" for net in port.nets
                )
                if not (is_declared or (is_empty and outputs)):
                    bound = self._bound(name, type_name, reader.ports, connections)
                    self.module.children.append(Child(name, reader.module, bound, self.expressions.line))
                    continue
                if is_declared or reader.is_marked_black_box:
                    cell = black_box(type_name, reader.ports, outputs)
            if cell is None:
                self._add_undefined(name, type_name, connections)
                continue
            if connections and connections[0][0] is not None:
                cell = file.types.with_ports(cell, tuple([port for port, _ in connections]))
            nets = tuple(map(self._bound(name, type_name, cell.ports, connections).get, cell.pins))
            self.module.instances.append(Instance(name, cell, nets, self.expressions.line))

    def _add_undefined(self, name: str, type_name: str, connections: _Connections) -> None:
        """Add a black box of which only this instance tells the pins."""
        if not self.file.types.is_black_box(type_name):
            raise self.file.types.unknown(name, type_name)
        ports, nets = {}, []
        for place, (port, node) in enumerate(connections, 1):
            if node is not None:
                bits = self._connected(node, 0)
                port = port or str(place)
                ports[port] = tuple(bit_names(port, (len(bits) - 1, 0) if len(bits) > 1 else None))
                nets += bits
        cell: Cell = black_box(type_name, ports, frozenset())
        self.module.undirected.add(cell)
        self.module.instances.append(Instance(name, cell, tuple(nets), self.expressions.line))

    def _overrides_of(self, member: Node) -> Overrides:
        overrides: list[tuple[str | int, tuple[str, ...]]] = []
        for place, given in enumerate(items(member.parameters.parameters) if member.parameters else ()):
            key = given.name.valueText if given.kind.name == "NamedParamAssignment" else place
            overrides += [(key, self._constant(given.expr))] * (given.expr is not None)
        return tuple(overrides)

    def _instance_name(self, instance: Node) -> str | None:
        declared = instance.decl
        if declared is None:
            return None
        name: str = declared.name.valueText
        if declared.dimensions:
            raise NetlistError(f"{excerpt(name)} is an array of instances; write them out, as synthesis does")
        if name in self._instance_names:
            raise NetlistError(f"two instances are named {excerpt(name)}; rename one")
        self._instance_names.add(name)
        return name

    def _connections(self, instance: Node) -> _Connections:
        connections: _Connections = []
        for connection in items(instance.connections):
            kind = connection.kind.name
            if kind == "WildcardPortConnection" or (
                kind == "NamedPortConnection" and not connection.openParen
            ):
                raise NetlistError("write each connection out, as in .A(a)")
            node = None if kind == "EmptyPortConnection" else connection.expr
            if node is not None:  # slang wraps it twice, because an assertion could stand here
                node = getattr(getattr(node, "expr", None), "expr", None) or _refuse(node)
            connections.append((connection.name.valueText if kind == "NamedPortConnection" else None, node))
        return connections

    def _connected(self, node: Node, width: int) -> list[str]:
        """Return the nets of a connection, leftmost first. A constant takes the port's width."""
        nets = self.expressions.nets(node)
        if nets and nets[0][0] == " " and all(net[0] == " " for net in nets):
            nets = (nets + [ZERO] * width)[: width or len(nets)]
        return [FLOATING if net == HIGH_IMPEDANCE else net for net in reversed(nets)]

    def _bound(
        self, name: str, type_name: str, ports: Mapping[str, Sequence[str]], connections: _Connections
    ) -> dict[str, str]:
        """Return the net at each connected bit of these ports."""
        if len(connections) > len(ports):
            cause = f"{excerpt(name)} has {len(connections)} connections, but {excerpt(type_name)} has"
            raise NetlistError(f"{cause} {len(ports)} ports")
        bound: dict[str, str] = {}
        for (port, node), in_place in zip(connections, ports, strict=False):
            port = port or in_place
            bits = ports.get(port)
            if bits is None:
                raise NetlistError(
                    f"{excerpt(type_name)} has no port {excerpt(port)}{suggestion(port, ports)}"
                )
            if bits[-1] in bound:
                raise NetlistError(f"port {excerpt(port)} of {excerpt(name)} is connected twice")
            if node is not None:
                nets = self._connected(node, len(bits))
                if len(nets) != len(bits):
                    cause = (
                        f"port {excerpt(port)} of {excerpt(name)} has {len(bits)} bits, but gets {len(nets)}"
                    )
                    warn(f"{cause}; the lowest are connected", self.file.path, self.expressions.line)
                bound.update(zip(reversed(bits), reversed(nets), strict=False))
        return bound


def _drop_unread(instances: list[Instance], first: int, needed: set[str | None]) -> None:
    """Remove the gates, from `first` on, that only compute bits which an assignment cuts off."""
    kept = []
    for instance in reversed(instances[first:]):
        if instance.nets[0] in needed:
            needed.update(instance.nets)
            kept.append(instance)
    instances[first:] = reversed(kept)


def _refuse(node: Node) -> Node:
    raise behavioural(node)
