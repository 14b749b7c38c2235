"""The package outside the checkout. Its dependencies come from the test's own environment."""

import os
import re
import shutil
import subprocess
import sys

from tests.support.docs import ROOT
from tests.support.servers import Process, http, wait_for


def test_the_demo_runs_when_installed_from_a_git_url(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("streamer", "dashboards"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m test"):
        subprocess.run(["git", *command.split()], cwd=source, check=True, capture_output=True)
    # pip builds a wheel from the clone, and installs that.
    install = ["install", "--no-deps", "--no-build-isolation", "--no-index", "--target", site, f"git+{source.as_uri()}"]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    outside = ["env", "-C", tmp_path, f"PYTHONPATH={site}"]
    found = subprocess.check_output([*outside, sys.executable, "-c", "import streamer; print(streamer.__file__)"])
    assert os.fsdecode(found).startswith(str(site))
    subprocess.run([*outside, site / "bin" / "streamer", "init", "set-up"], check=True, capture_output=True)
    assert {"streamer.toml", "mosquitto.conf", "flight.toml"} <= {path.name for path in tmp_path.glob("set-up/**/*")}
    with Process(tmp_path, [*outside, site / "bin" / "streamer", "demo", "--port", 0]) as demo:
        url = wait_for(lambda: re.search(r"http://127.0.0.1:\d+/", demo.log))[0]
        assert http(f"{url}static/main.js")[0] == 200
        assert wait_for(lambda: b'"o_to_c":[0.' in http(f"{url}api/series?instrument=demo&variables=o_to_c")[1])
        assert demo.stop() == 0
