"""The package as a user gets it: from a wheel or a git URL, outside the checkout."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.builder.test_us_coast import write_country
from tests.conftest import ROOT
from tests.evaluate.made_up import write_forecasts

pytest.importorskip("uv")

COMMANDS = (
    "solve demo --no-baselines --max-iterations 2 --out result",
    "plan demo --storms 12 --out demo-plan",
    "plan coast.toml --data . --forecast storm.dat --storms 20 --out coast-plan",
)
# With nowhere to cache them, each process would compile the kernels again.
IN_ONE_PROCESS = (
    "import sys; from evac_pyomo.cli.main import main; "
    "sys.exit(any(main(line.split()) for line in sys.argv[1:]))"
)


def run(*command, **keywords):
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True, **keywords)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "uv", "build", "--wheel", "--out-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_the_whole_package_and_nothing_else(wheel):
    files = (path for path in (ROOT / "evac_pyomo").rglob("*") if path.is_file())
    wanted = {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == wanted


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_read_only_install_works(source, wheel, tmp_path):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    venv, what = tmp_path / "venv", wheel if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(sys.executable, "-m", "uv", "venv", "--python", sys.executable, venv)
    run(sys.executable, "-m", "uv", "pip", "install", "--python", venv, what)

    # Permissions do not bind root, so files stand where the caches of compiled code would go.
    package = next(venv.glob("lib/*/site-packages/evac_pyomo"))
    for blocked in (
        *(init.with_name("__pycache__") for init in package.rglob("__init__.py")),
        tmp_path / "home",
    ):
        blocked.touch()
    before = sorted(package.rglob("*"))
    clean = {"PATH": os.environ["PATH"], "HOME": str(tmp_path / "home"), "PYTHONDONTWRITEBYTECODE": "1"}
    write_country(tmp_path)
    write_forecasts(tmp_path / "storm.dat", {18: [-88.0, -88.1]})
    (tmp_path / "coast.toml").write_text('extends = "us-coast"\nregion.counties = ["01097"]\n')
    run(venv / "bin/evac-pyomo", "check", "demo", cwd=tmp_path, env=clean)
    if source == "git":  # with the very files of the wheel, it need not compile and solve all over again
        installed = {file.relative_to(package.parent).as_posix() for file in before if file.is_file()}
        packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
        assert {name for name in installed if "__pycache__" not in name} == packed
        return
    run(venv / "bin/python", "-c", IN_ONE_PROCESS, *COMMANDS, cwd=tmp_path, env=clean)

    solved, demo, coast = (
        json.loads((tmp_path / command.split()[-1] / "summary.json").read_text()) for command in COMMANDS
    )
    assert solved["lower_bound"] < solved["objective"] < solved["baselines"]["no_orders"]
    assert 0 < demo["fresh"]["perfect_information"] < demo["fresh"]["no_orders"]
    assert coast["levels"][0]["wind_chance"] > 0.2 and coast["fresh"]["no_orders"] > 0
    assert sorted(package.rglob("*")) == before
