import re
import shutil
import subprocess

from streamer.configuration import load_settings
from streamer.inputs.mqtt import tls_context
from tests.support.docs import ROOT, blocks

PAGE = "docs/deployment.md"


def test_the_scripts_make_what_the_settings_name(tmp_path):
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy", ignore=shutil.ignore_patterns(".env", "certificates"))
    for block in blocks(PAGE, "sh"):
        if block.startswith("sh deploy/"):
            subprocess.run(["sh", "-ec", block], cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "deploy/.env").is_file()
    folder = tmp_path / "deploy/certificates"
    (folder / "password.txt").write_text("secret\n")
    for block in blocks(PAGE, "toml"):
        (folder / "settings.toml").write_text(block)
        (authority,) = tls_context(load_settings(folder / "settings.toml").broker).get_ca_certs()
        assert authority["subject"] == ((("commonName", "authority"),),)


def test_the_settings_for_systemd_keep_the_journal_where_the_unit_may_write():
    (command,) = re.findall(r"(?m)^(sed .*) >", "".join(blocks(PAGE, "sh")))
    settings = subprocess.run(["sh", "-c", command], cwd=ROOT, check=True, capture_output=True, encoding="utf-8").stdout
    (state,) = re.findall(r"StateDirectory=(.*)", (ROOT / "deploy/systemd/ams-streamer.service").read_text())
    assert f'\ndata_dir = "/var/lib/{state}"' in settings
