import re
import subprocess
import sys
import tomllib
import zipfile

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support.miniature import talweg

from talweg.course import corpus

ROOT = corpus.root()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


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


def test_the_conda_environment_installs_this_project():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_bytes())["dependencies"]
    assert python.removeprefix("python=") in Requirement(f"p{PROJECT['requires-python']}").specifier
    constraint, project = pip["pip"]
    assert (ROOT / constraint.removeprefix("--constraint ")).exists()
    assert re.fullmatch(r"--editable \.\[(\w+)\]", project)[1] in PROJECT["optional-dependencies"]
