"""The studies are examples to copy, so they use only what the package promises."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

STUDIES = Path(__file__).parents[1] / "experiments"
PACKAGES = {"solvers", "learning", "ves", "mt", "potential", "bodies"}
# A named tuple's own method, and a switch of pyGIMLi's.
NOT_OURS = {"_replace", "_withMultiThread"}


def is_public(dotted):
    """Whether each step is a public module or is in its `__all__`, up to the first non-module."""
    module, names = import_module("jaxinv"), dotted.split(".")[1:]
    for name in names:
        if name in getattr(module, "__all__", ()) and name not in PACKAGES:
            return True
        if name.startswith("_") or names[0] not in PACKAGES:
            return False
        try:
            module = import_module(f"{module.__name__}.{name}")
        except ModuleNotFoundError:
            return False
    return hasattr(module, "__all__")


def private_names(source):
    nodes, bound, used = list(ast.walk(ast.parse(source))), {}, set()
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            bound |= {alias.asname or alias.name: prefix + alias.name for alias in node.names}
    used.update(bound.values())
    underscored = set()
    for node in nodes:
        if isinstance(node, ast.Attribute):
            root, _, rest = ast.unparse(node).partition(".")
            if root in bound and rest.replace(".", "_").isidentifier():
                used.add(f"{bound[root]}.{rest}")
            own = ast.unparse(node.value) == "self"
            if node.attr.startswith("_") and not node.attr.endswith("__") and not own:
                underscored.add(node.attr)
    ours = {name for name in used if name.partition(".")[0] == "jaxinv"}
    return {name for name in ours if not is_public(name)} | (underscored - NOT_OURS)


@pytest.mark.parametrize(
    "path", sorted(STUDIES.rglob("*.py")), ids=lambda path: path.relative_to(STUDIES).as_posix()
)
def test_a_study_uses_public_names_only(path):
    assert not private_names(path.read_text("utf-8"))


@pytest.mark.parametrize(
    "source",
    [
        "from jaxinv.core.problem import Problem",
        "from jaxinv import _figures",
        "import jaxinv.io.csv_out",
        "from jaxinv.learning._task import Task",
        "from jaxinv.bodies.synthetic import wide_bodies",
        "from jaxinv.bodies import synthetic as s; s.wide_bodies()",
        "import jaxinv; jaxinv.batch.chunks",
        "survey._filter",
    ],
)
def test_a_private_name_is_noticed(source):
    assert private_names(source)
