"""The global names that a piece of code binds and reads."""

import ast
import functools
import symtable


@functools.lru_cache(maxsize=4096)
def bound(source: str) -> frozenset[str]:
    """The names that the code assigns, imports or defines, or whose entries it assigns."""
    symbols = symtable.symtable(source, "<cell>", "exec").get_symbols()
    names = {s.get_name() for s in symbols if s.is_assigned() or s.is_imported()}
    pending: list[ast.AST] = [ast.parse(source)]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
            names |= {node.value.id} if isinstance(node.value, ast.Name) else set()
        elif not isinstance(node, ast.FunctionDef | ast.ClassDef):
            pending += ast.iter_child_nodes(node)
    return frozenset(names)


@functools.lru_cache(maxsize=4096)
def read(source: str) -> frozenset[str]:
    """The global names that the code reads, in its functions too."""
    names: set[str] = set()
    pending = [symtable.symtable(source, "<cell>", "exec")]
    while pending:
        table = pending.pop()
        names |= {s.get_name() for s in table.get_symbols() if s.is_referenced() and s.is_global()}
        pending += table.get_children()
    return frozenset(names)


def statements(source: str) -> list[str]:
    """The top-level statements, in a spelling that ignores layout and comments."""
    return [ast.unparse(statement) for statement in ast.parse(source).body]


def awaited(source: str) -> set[str]:
    """The names that the code reads before it has bound them."""
    own: set[str] = set()
    found: set[str] = set()
    for node in ast.parse(source).body:
        statement = ast.unparse(node)
        block = isinstance(node, ast.For | ast.While | ast.With | ast.If)
        found |= read(statement) - own - (bound(statement) if block else set())
        own |= bound(statement)
    return found
