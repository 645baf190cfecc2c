#!/usr/bin/env bash
# Run the tests with every dependency at the lowest version that pyproject.toml allows.
# Arguments go to pytest. Dedalus is left out: its lower bound is the version that CI builds.
set -euo pipefail
cd "$(dirname "$0")/.."
env=$(mktemp -d)
trap 'rm -rf "$env"' EXIT

"${PYTHON:-python3}" -m venv "$env"
"$env/bin/python" - >"$env/lowest.txt" <<'END'
import pathlib, tomllib

project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["import"], *extras["movie"]):
    print(requirement.replace(">=", "=="))
END
"$env/bin/pip" install --quiet --requirement "$env/lowest.txt" --editable '.[test]'
env -u CI KSTOOL_CACHE="$env/kernels" "$env/bin/pytest" -q "$@"
