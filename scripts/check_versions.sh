#!/usr/bin/env bash
# Run the tests in a new environment, at one end of the range of supported versions.
# Usage: check_versions.sh lowest|newest [arguments of pytest]
#   lowest: every dependency at the lowest version that pyproject.toml allows.
#   newest: the newest release of every dependency, on the newest Python for which all have wheels.
#           That Python is $NEWEST_PYTHON, or comes from conda-forge if micromamba is installed.
#           Otherwise it is the newest one on the PATH.
# Dedalus is left out, because it must be built from source, which CI does.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
pip=("$work/env/bin/pip" install --quiet)

install_lowest() {
    "${PYTHON:-python3}" -m venv "$work/env"
    "$work/env/bin/python" - >"$work/lowest.txt" <<'END'
import pathlib, tomllib

project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["import"], *extras["movie"]):
    print(requirement.replace(">=", "=="))
END
    "${pip[@]}" --requirement "$work/lowest.txt" --editable '.[test]'
}

install_wheels_for() {
    "$1" -m venv --clear "$work/env" &&
        "${pip[@]}" --only-binary :all: --editable '.[test,import,movie]'
}

install_newest() {
    if [ -n "${NEWEST_PYTHON:-}" ]; then
        install_wheels_for "$NEWEST_PYTHON"
        return
    fi
    # Each round takes the newest Python that is older than the one tried before.
    local below=100 python
    while [ "$below" -gt 12 ]; do
        if command -v micromamba >/dev/null; then
            micromamba create --quiet --yes --prefix "$work/below-$below" --channel conda-forge \
                "python<3.$below" >/dev/null
            python=$work/below-$below/bin/python
        else
            python=python3.$((below - 1))
        fi
        if minor=$("$python" -c 'import sys; print(sys.version_info.minor)' 2>/dev/null); then
            install_wheels_for "$python" && return
            echo "Some dependency has no wheel for Python 3.$minor yet." >&2
            below=$minor
        else
            below=$((below - 1))
        fi
    done
    echo "No Python from 3.12 on was found. Name one in NEWEST_PYTHON." >&2
    return 1
}

case ${1:-} in
lowest) install_lowest ;;
newest) install_newest ;;
*) echo "Usage: $0 lowest|newest [arguments of pytest]" >&2 && exit 2 ;;
esac
shift
"$work/env/bin/python" --version
env -u CI "$work/env/bin/pytest" -q "$@"
