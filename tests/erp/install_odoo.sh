#!/usr/bin/env bash
# Puts Odoo 19 into a folder of its own, for `ODOO_HOME=FOLDER pytest -m odoo`. Needs Debian's apt and Python 3.11.
#
# Odoo comes from Debian's unstable suite. It is only unpacked: nothing is installed on the machine, the machine's apt
# sources stay as they are, and no service starts. The tests start it, with the guards of servers.py.
set -euo pipefail
mkdir -p "${1:?Name a folder for Odoo}"
home=$(cd "$1" && pwd)

mkdir -p "$home/apt/lists/partial" "$home/apt/none"
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] http://deb.debian.org/debian unstable main" \
    >"$home/apt/sources.list"
private=(
    -o "Dir::Etc::SourceList=$home/apt/sources.list" -o "Dir::Etc::SourceParts=$home/apt/none"
    -o "Dir::State::Lists=$home/apt/lists" -o "Dir::Cache=$home/apt"
)
apt-get -qq "${private[@]}" update
(cd "$home/apt" && apt-get -qq "${private[@]}" download odoo-19)
dpkg-deb --extract "$home"/apt/odoo-19_*.deb "$home/package"
rm -r "$home/apt"

python3 -m venv "$home/venv"
"$home/venv/bin/pip" install -q -r "$(dirname "$0")/odoo-requirements.txt"
site=$("$home/venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
dirname "$(find "$home/package" -type d -path '*/dist-packages/odoo' | head -1)" >"$site/odoo.pth"
"$home/venv/bin/python" -c 'import odoo.release; print("Odoo", odoo.release.version, "is ready.")'
