"""The imports between folders point one way."""

import ast
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def sources():
    """Each source file by the name of its module, with `__init__` spelled out."""
    return {
        ".".join(("ccopt", *path.relative_to(ROOT).with_suffix("").parts)).replace(
            "ccopt.ccopt.", "ccopt."
        ): path.read_text(encoding="utf-8")
        for top in ("ccopt", "decomposers", "optimizers")
        for path in (ROOT / top).rglob("*.py")
    }


def folder_of(module):
    """The files beside `ccopt/__init__.py` are separate doors, so each stands for itself."""
    folder = module.rpartition(".")[0]
    return module if folder == "ccopt" else folder


def imports_between(modules, unit=folder_of):
    """For each folder or other unit those that it imports, in functions and for typing too."""
    graph = defaultdict(set)
    for module, text in modules.items():
        for node in ast.walk(ast.parse(text)):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                written = "." * node.level + (node.module or "")
                base = resolve_name(written, module.rpartition(".")[0])
                names = [f"{base}.{alias.name}" for alias in node.names]
            for name in names:
                parent = name.rpartition(".")[0]
                candidates = (name, f"{name}.__init__", parent, f"{parent}.__init__")
                target = next((c for c in candidates if c in modules), module)
                graph[unit(module)] |= {unit(target)} - {unit(module)}
    return graph


@pytest.fixture(scope="module")
def graph():
    return imports_between(sources())


def documented_order():
    """The modules of the first table in docs/architecture.md."""
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rows = text.partition("| Folder | Job |")[2].partition("\n\n")[0]
    paths = re.findall("`(.+?)`", " ".join(re.findall(r"^\|(.+?)\|", rows, re.MULTILINE)))
    names = (path.removeprefix("ccopt/").removesuffix(".py").strip("/") for path in paths)
    return ["ccopt." + name.replace("/", ".") for name in names]


def test_no_folders_import_each_other(graph):
    TopologicalSorter(graph).prepare()


def test_imports_follow_the_documented_order(graph):
    order = documented_order()

    def place(folder):
        """That of the folder, or of the nearest one around it."""
        assert folder, "the table lacks a folder"
        return order.index(folder) if folder in order else place(folder.rpartition(".")[0])

    assert set(order) <= {folder_of(module) for module in sources()}
    assert not [(a, b) for a in graph for b in graph[a] if place(b) > place(a)]


def test_no_files_that_make_or_explain_a_result_import_each_other():
    files = {
        module: text
        for module, text in sources().items()
        if folder_of(module) in ("ccopt._api", "ccopt._api.explain")
    }
    order = list(TopologicalSorter(imports_between(files, str)).static_order())
    chain = "explain.activity", "explain.summary", "explain.plot", "result"
    places = [order.index(f"ccopt._api.{module}") for module in chain]
    assert places == sorted(places)


def test_a_circle_through_a_function_and_a_relative_import_is_found():
    modules = {
        "ccopt.a.one": "import ccopt.b.two",
        "ccopt.b.two": "def f():\n    from ..c import thing",
        "ccopt.c.__init__": "from ccopt.a import one",
    }
    with pytest.raises(CycleError):
        TopologicalSorter(imports_between(modules)).prepare()


@pytest.mark.parametrize(("one", "other"), [("_cli", "report"), ("report", "_cli")])
def test_the_command_line_and_the_report_are_apart(graph, one, other):
    imported = [graph[folder] for folder in graph if folder.startswith(f"ccopt.{one}")]
    assert imported and not [n for names in imported for n in names if f"ccopt.{other}" in n]


def test_no_move_imports_another():
    """Nor can it call one, since the state that it is given holds no moves."""
    prefix = "ccopt.optimizers._moves."
    moves = {name: text for name, text in sources().items() if name.startswith(prefix)}
    for name, text in moves.items():
        relative = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom))
        for node in relative:
            base = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
            assert not f"{base}.".startswith(prefix), f"{name} imports {base}"
        assert prefix[:-1] not in text
    assert len(moves) > 10
