#!/bin/sh
# Installs the programs that the tests start, from Debian's packages and conda-forge, unless they are there already.
set -eu
PATH="$PATH:/usr/sbin"

# Compose only checks a file here, so it is optional: without it that test is skipped. Debian 12's is version 1.
tools="$(cd "$(dirname "$0")/.." && pwd)/.venv/compose"
if ! docker compose version >/dev/null 2>&1 && [ ! -x "$tools/bin/docker-compose" ] && command -v micromamba >/dev/null; then
    micromamba create --yes --quiet --prefix "$tools" --channel conda-forge 'docker-compose>=2' ||
        echo "docker-compose could not be installed; its test will be skipped." >&2
fi

missing=""
for pair in mosquitto:mosquitto mosquitto_pub:mosquitto-clients influxd:influxdb chromium:chromium openssl:openssl; do
    command -v "${pair%%:*}" >/dev/null || missing="$missing ${pair##*:}"
done
[ -n "$missing" ] || exit 0
if ! command -v apt-get >/dev/null; then
    echo "The tests need these packages, and there is no apt-get to install them:$missing" >&2
    exit 1
fi
sudo=""
[ "$(id -u)" = 0 ] || sudo=sudo
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
