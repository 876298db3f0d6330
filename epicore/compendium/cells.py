"""Which earlier cells a cell needs, judged by the names that each reads and changes."""

import ast
import dis
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import CodeType

from epicore.errors import import_extra

FIGURE_NAME = re.compile(r"(fig\d+[a-z]?|extra)_\w+")
REPORTING = {"answer", "claim", "figure", "finding", "say", "typeset", "value"}
DEFINITIONS = (ast.FunctionDef, ast.ClassDef)
ASSIGNMENTS = (ast.Assign, ast.Import, ast.ImportFrom, *DEFINITIONS)


@dataclass(frozen=True, eq=False)
class Cell:
    """A cell of code."""

    source: str
    id: str | None = None
    tags: Sequence[str] = ()

    @cached_property
    def tree(self) -> ast.Module:
        """With IPython's magics written as Python. A cell that cannot run has no statements."""
        magics = import_extra("IPython.core.inputtransformer2", "notebooks").TransformerManager()
        try:
            tree = ast.parse(magics.transform_cell(self.source))
            _compiled(*tree.body)
        except SyntaxError:
            return ast.Module([], [])
        return tree

    @cached_property
    def reads(self) -> set[str]:
        """The names whose values it takes from earlier cells."""
        reads: set[str] = set()
        known: set[str] = set()
        for statement in self.tree.body:
            code, stored = _compiled(statement), set()
            for step in dis.get_instructions(code):
                if step.opname == "STORE_NAME":
                    stored.add(step.argval)
                elif step.opname == "LOAD_NAME" and step.argval not in known | stored:
                    reads.add(step.argval)
            if not isinstance(statement, DEFINITIONS):
                reads |= set(_globals(code)) - known
            known |= _stored(statement) if isinstance(statement, ASSIGNMENTS) else set()
        return reads

    @cached_property
    def reads_later(self) -> set[str]:
        """The names that its functions look up whenever they are called."""
        defined = [each for each in self.tree.body if isinstance(each, DEFINITIONS)]
        return set(_globals(_compiled(*defined)))

    @cached_property
    def replaces(self) -> set[str]:
        """The names that it assigns whatever happens."""
        return _stored(*(each for each in self.tree.body if isinstance(each, ASSIGNMENTS)))

    @cached_property
    def assigns(self) -> set[str]:
        """The names that it may assign, or of which it assigns a part, as in `fits[name] = …`."""
        parts = (each for each in _run_now(self.tree) if type(getattr(each, "ctx", 0)) is ast.Store)
        return _stored(*self.tree.body) | {name for part in parts for name in _root(part)}

    @cached_property
    def changes(self) -> set[str]:
        """Those too, and what a call may change in place, as in `graph.add_edge(…)`."""
        statements = [each.value for each in _run_now(self.tree) if isinstance(each, ast.Expr)]
        calls = [each for each in statements if isinstance(each, ast.Call)]
        if self.figures or any(getattr(each.func, "attr", "") in REPORTING for each in calls):
            return self.assigns
        calls = [each for each in calls if not (_root(each.func) == {"plots"} and each.args)]
        return self.assigns | {name for call in calls for name in _handed(call)}

    @cached_property
    def figures(self) -> list[str]:
        """The names of the figures that it reports, itself or through a function."""
        names = []
        for call in (each for each in _run_now(self.tree) if isinstance(each, ast.Call)):
            name = getattr(call.args[1], "value", None) if len(call.args) > 1 else None
            is_report = getattr(call.func, "attr", "") == "figure"
            if isinstance(name, str) and (is_report or FIGURE_NAME.fullmatch(name)):
                names.append(name)
        return names


def needed(cells: Sequence[Cell], names: Iterable[str], targets: Sequence[Cell] = ()) -> list[Cell]:
    """The cells that give `names` their values, and `targets` with what they need, in order."""
    late: set[str] = set()
    while True:
        wanted, chosen = set(names), list[Cell]()
        for cell in reversed(cells):
            if cell in targets or ((chosen or wanted) and cell.changes & (wanted | late)):
                wanted = (wanted - cell.replaces) | cell.reads
                chosen.append(cell)
        found = {name for cell in chosen for name in cell.reads_later}
        if found <= late:
            return chosen[::-1]
        late |= found


def _compiled(*statements: ast.stmt) -> CodeType:
    return compile(ast.Module(list(statements), []), "<cell>", "exec")


def _stored(*statements: ast.stmt) -> set[str]:
    steps = dis.get_instructions(_compiled(*statements))
    return {step.argval for step in steps if step.opname == "STORE_NAME"}


def _globals(code: CodeType) -> Iterator[str]:
    """What the functions and comprehensions inside some code read from the notebook."""
    for inner in (each for each in code.co_consts if isinstance(each, CodeType)):
        steps = dis.get_instructions(inner)
        yield from (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
        yield from _globals(inner)


def _run_now(node: ast.AST) -> Iterator[ast.AST]:
    """The parts of a tree that are outside its functions."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, DEFINITIONS):
            yield child
            yield from _run_now(child)


def _handed(node: ast.AST, receiver: bool = False) -> Iterator[str]:
    """The names in a call, but for those in its arguments' calls, whose results it gets.

    The `receiver` of a method counts whole, as in `rows.setdefault(key, []).append(…)`.
    """
    if isinstance(node, ast.Name):
        yield node.id
    for child in ast.iter_child_nodes(node):
        within = receiver or child is getattr(node, "func", None)
        if within or not isinstance(child, ast.Call):
            yield from _handed(child, within)


def _root(node: ast.AST) -> set[str]:
    """The name `a`, of `a.b[c]`."""
    if not isinstance(node, ast.Attribute | ast.Subscript):
        return set()
    return {node.value.id} if isinstance(node.value, ast.Name) else _root(node.value)
