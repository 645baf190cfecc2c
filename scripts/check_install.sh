#!/usr/bin/env bash
# Install kstool as a user would, outside the checkout, and run a comparison with no writable home.
# Usage: check_install.sh wheel|git [dedalus]. A git URL installs the last commit.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

"${PYTHON:-python3}" -m venv env
if [ "$1" = wheel ]; then
    env/bin/pip wheel --quiet --no-deps --wheel-dir dist "$checkout"
    url=file://$(echo "$work"/dist/*.whl)
else
    url=git+file://localhost${checkout// /%20}
fi

compare_with() {
    # Nothing can be made below a file, not even by root.
    touch closed
    env -u KSTOOL_CACHE -u XDG_CACHE_HOME -u XDG_CONFIG_HOME -u PYTHONPATH HOME="$work/closed/home" \
        env/bin/kstool compare oregonator --dx 0.1 --t-end 2 --out "result é" --json >result.json
    env/bin/python - "$1" <<'END'
import json, pathlib, sys

result = json.loads(pathlib.Path("result.json").read_text())
assert result["front_engine"] == sys.argv[1], result
assert abs(result["c"] - 7.2657) < 1e-3 and result["model_errors"][0]["ks"] < 0.01, result
assert pathlib.Path("result é/mean_x.png").is_file()
END
    echo "kstool from $url works with $1"
}

env/bin/pip install --quiet "kstool @ $url"
compare_with etdrk4
if [ "${2:-}" = dedalus ]; then
    CC=mpicc env/bin/pip install --quiet "kstool[dedalus] @ $url"
    compare_with dedalus
fi
