"""The README and the pages that no other test runs."""

import asyncio
import re
import runpy
import shlex

import pytest

import streamer as package
from streamer.configuration import load_settings
from tests.support.docs import ROOT, blocks
from tests.support.fake_http import FakeHttp
from tests.support.frames import CALIBRATION, message
from tests.support.in_process import InProcessDaemon
from tests.support.servers import streamer

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def commands(page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("streamer ")]


def test_the_reference_is_what_the_code_gives():
    folder = ROOT / "docs" / "reference"
    for name, text in runpy.run_path(str(folder / "generate.py"))["generate"]().items():
        assert (folder / name).read_text(encoding="utf-8") == text, f"{name} is out of date: run `make reference`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_make_target_exists(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor
    for target in re.findall(r"(?:^|`)make (\w+)(?:`|$|  | ARGS)", text, re.M):
        assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.M), target


def test_the_public_python_names_are_listed():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"`streamer\.(\w+)`", text)) == sorted(package.__all__)


def test_the_readmes_file_is_analysed(tmp_path):
    simulated, analysed = (streamer(*command, cwd=tmp_path) for command in commands("README.md"))
    assert (simulated.returncode, analysed.returncode) == (0, 0), simulated.stderr + analysed.stderr
    assert analysed.stdout.count("2026-02-03T17:") == 5


async def test_a_flights_commands(tmp_path, mosquitto):
    with FakeHttp(lambda _: (200, b"", {})) as hook:
        (tables,) = blocks("docs/flying.md", "toml")
        async with InProcessDaemon(
            tmp_path, mosquitto, calibration=CALIBRATION, tables=tables.replace("9000", str(hook.port))
        ) as daemon:
            await daemon.wait_until_ready()
            await daemon.deliver([message()])
            for command in commands("docs/flying.md"):
                done = await asyncio.to_thread(streamer, *command, cwd=tmp_path)
                assert done.returncode == 0, done.stdout + done.stderr
    assert b"TEST" in hook.requests[0].body
    assert load_settings(daemon.config).alerts.rules[0].name == "smoke"
    assert (tmp_path / "backup" / "logbook.sqlite").exists()
