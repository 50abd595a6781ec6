import ast
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support.miniature import talweg

from talweg.course import corpus

ROOT = corpus.root()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIRED = {canonicalize_name(r.name): r for r in map(Requirement, PROJECT["dependencies"])}
#: What the browser's Python brings with it.
PYODIDE_MODULES = {"js", "pyodide"}


def test_the_wheel_carries_the_course(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    carried = corpus.pages(site / "talweg/course/content")
    assert [page.name for page in carried] == [page.name for page in corpus.pages()]
    assert all(page.stored.exists() for page in carried)
    assert (site / "talweg/course/lab_settings/overrides.json").exists()

    source = next(page.source for page in carried if page.name.endswith("16-calculs-hessiennes"))
    source.write_bytes(source.read_bytes() + b"\nVenu de la roue.\n")
    run = talweg("book", "--only", "16-calculs-hessiennes", cwd=tmp_path, package=site)
    assert run.returncode == 0, run.stderr
    page = tmp_path / "_build/html/corrigés/agregation/16-calculs-hessiennes.html"
    assert "Venu de la roue." in page.read_text(encoding="utf-8")


def test_every_requirement_is_pinned_within_its_range():
    text = (ROOT / "constraints.txt").read_text(encoding="utf-8")
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", text, re.M))
    extras = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    for requirement in map(Requirement, PROJECT["dependencies"] + extras):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier
    assert "://" not in text


def test_all_that_the_package_imports_is_declared():
    imported = set()
    for path in (ROOT / "lib").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    providers = packages_distributions()
    outside = imported - sys.stdlib_module_names - {"talweg"} - PYODIDE_MODULES
    declared = {
        module
        for module in outside
        if any(canonicalize_name(name) in REQUIRED for name in providers.get(module, ()))
    }
    assert "nbclient" in outside and declared == outside


@pytest.mark.parametrize(
    ("python", "machine", "wanted"),
    [
        ("3.11", "x86_64", True),
        ("3.14", "arm64", True),
        ("3.14", "AMD64", True),
        ("3.14", "ARM64", False),
        ("3.15", "x86_64", False),
    ],
)
def test_cvxpy_is_required_only_where_it_has_wheels(python, machine, wanted):
    system = {"python_version": python, "platform_machine": machine}
    assert REQUIRED["cvxpy"].marker.evaluate(system) == wanted


def test_no_page_needs_cvxpy():
    """In the browser, the mere statement would start a download, even under a ``try``."""
    statement = re.compile(r"^\s*(import|from) cvxpy", re.M)
    assert not [p.name for p in corpus.pages() if statement.search(p.source.read_text("utf-8"))]


def test_binder_gets_the_notebook_that_goes_with_our_jupyterlab():
    (notebook,) = map(Requirement, PROJECT["optional-dependencies"]["binder"])
    assert str(notebook.specifier).replace("7.", "4.") == REQUIRED["jupyterlab"].specifier
    assert '".[binder]"' in (ROOT / "binder/postBuild").read_text(encoding="utf-8")


def test_the_conda_environment_installs_this_project():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_bytes())["dependencies"]
    assert python.removeprefix("python=") in Requirement(f"p{PROJECT['requires-python']}").specifier
    constraint, project = pip["pip"]
    assert (ROOT / constraint.removeprefix("--constraint ")).exists()
    assert re.fullmatch(r"--editable \.\[(\w+)\]", project)[1] in PROJECT["optional-dependencies"]
