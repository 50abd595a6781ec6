"""run.py against a fake installer, which fails in the words of venv, pip and uv."""

import importlib.util
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

UV_WHEEL = """error: No solution found when resolving dependencies
  cause: Because numpy==2.4.6 has no usable
         wheels and talweg depends on numpy==2.4.6, we can conclude that"""
UV_CONFLICT = """error: No solution found when resolving dependencies
  cause: Because notebook==7.4.7 depends on jupyterlab>=4.4.9,<4.5 and talweg==0.1.0 depends on"""
UV_NETWORK = "error: Failed to fetch: `…`\n  cause: error sending request for url"
UV_DISK = "error: Failed to download `scipy`\n  cause: No space left on device (os error 28)"
PIP_WHEEL = "ERROR: No matching distribution found for numpy>=2.4"
PIP_CONFLICT = "ERROR: Cannot install a and b because these have conflicting dependencies."
PIP_RETRY = "WARNING: Retrying (Retry(total={}, connect=None)) after connection broken\n"
PIP_NETWORK = PIP_RETRY.format(0) + PIP_WHEEL
PIP_DISK = "ERROR: Could not install packages due to an OSError: [Errno 28] No space left on device"
NO_UV = "No module named uv"
NO_ENSUREPIP = (
    "The virtual environment was not created successfully because ensurepip is not\navailable."
)


class Machine:
    """A checkout. ``errors`` gives the output of the steps that fail, such as "uv pins"."""

    def __init__(self, folder):
        for name in ("run.py", "pyproject.toml", "constraints.txt"):
            shutil.copy(Path(__file__).parents[1] / name, folder)
        spec = importlib.util.spec_from_file_location("run", folder / "run.py")
        self.script = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(self.script)
        self.errors, self.free = {}, 1e10
        self.script.subprocess = SimpleNamespace(run=self.answer, Popen=self.launch)
        self.script.shutil = SimpleNamespace(disk_usage=lambda path: self)

    def __call__(self, *words):
        """Run the script, and return the steps of installation that it took."""
        self.steps, self.installed, self.launched = [], None, None
        assert self.script.main(list(words)) == 7
        return self.steps

    def answer(self, command, **options):
        if "--version" in command:
            return subprocess.CompletedProcess(command, not self.script.PYTHON.exists(), "", "")
        if command[2] == "venv":
            step = "venv"
            self.script.PYTHON.parent.mkdir(parents=True, exist_ok=True)
        elif command[-1] == "uv":
            step = "get uv"
        else:
            step = f"{command[2]} {'pins' if '--constraint' in command else 'ranges'}"
            assert "--only-binary" in command
            self.installed = command[-1]
        self.steps.append(step)
        if step not in self.errors:
            self.script.PYTHON.touch()
        return subprocess.CompletedProcess(
            command, step in self.errors, "", self.errors.get(step, "")
        )

    def launch(self, command, **options):
        self.launched = command[2:]
        return SimpleNamespace(wait=lambda: 7)


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def both(uv, pip):
    return {"uv pins": uv, "uv ranges": uv, "pip pins": pip, "pip ranges": pip}


def test_only_the_tests_bring_the_tools_and_each_is_installed_once(machine):
    assert machine("book") == ["venv", "get uv", "uv pins"]
    assert (machine.installed, machine.launched) == (".", ["talweg.course", "book"])
    assert machine("lab") == []
    assert machine("test", "--quick") == ["get uv", "uv pins"]
    assert machine.installed == ".[test,lint]"
    assert machine.launched == ["pytest", "-n", "auto", "--quick"]
    assert machine("book") == machine("test") == []


def test_new_pins_are_installed(machine, tmp_path):
    machine("book")
    (tmp_path / "constraints.txt").write_text("numpy==2.5.5")
    assert machine("book") == ["get uv", "uv pins"]


@pytest.mark.parametrize("error", [UV_WHEEL, UV_CONFLICT])
def test_the_ranges_replace_pins_that_cannot_be_met(machine, error, capsys):
    machine.errors = {"uv pins": error}
    assert machine("book")[-3:] == ["uv pins", "get uv", "uv ranges"]
    assert "versions voisines" in capsys.readouterr().out
    assert machine("book") == []


def test_pip_takes_over_behind_a_mirror_that_uv_ignores(machine):
    machine.errors = both(UV_NETWORK, PIP_CONFLICT)
    del machine.errors["pip ranges"]
    assert machine("book")[2:] == ["uv pins", "pip pins", "get uv", "uv ranges", "pip ranges"]


def test_pip_takes_over_where_uv_has_no_wheel(machine):
    machine.errors = {"get uv": PIP_WHEEL, "uv pins": NO_UV}
    assert machine("book")[-1] == "pip pins"


@pytest.mark.parametrize(
    ("errors", "last", "says"),
    [
        (
            both(UV_WHEEL, PIP_WHEEL),
            "uv ranges",
            r"pas de version compilée pour Python 3\.\d+ sur \w",
        ),
        (both(NO_UV, PIP_RETRY.format(4) + PIP_WHEEL), "pip ranges", "pas de version compilée"),
        (both(UV_CONFLICT, PIP_CONFLICT), "uv ranges", "versions incompatibles"),
        (both(NO_UV, PIP_CONFLICT), "pip ranges", "versions incompatibles"),
        ({"get uv": PIP_NETWORK}, "get uv", "connexion"),
        (both(UV_NETWORK, PIP_NETWORK), "pip pins", "connexion"),
        ({"venv": NO_ENSUREPIP}, "venv", r"apt install python3\.\d+-venv"),
        ({"venv": "python: No module named venv"}, "venv", "le module venv"),
        ({"venv": "Error: [Errno 13] Permission denied: '.venv'"}, "venv", "refusé"),
        (both(UV_DISK, PIP_DISK), "uv pins", "disque est plein"),
        ({"get uv": PIP_DISK}, "get uv", "disque est plein"),
        (both("Bus error", "Bus error"), "pip pins", "voyez le message"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_names_its_cause_and_the_next_run_starts_again(machine, errors, last, says):
    machine.errors = errors
    with pytest.raises(SystemExit, match=says) as stop:
        machine("book")
    assert machine.steps[-1] == last and machine.launched is None
    assert errors[last] in stop.value.code
    assert ("connexion" in stop.value.code) == (says == "connexion")
    machine.errors = {}
    assert machine("book")[-1] == "uv pins"


def test_a_full_disk_is_noticed_when_venv_hides_it(machine):
    machine.errors, machine.free = {"venv": "Error: Command returned non-zero exit status 1."}, 0
    with pytest.raises(SystemExit, match="disque est plein"):
        machine("book")
