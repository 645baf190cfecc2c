#!/usr/bin/env bash
# Make .venv with kstool, its development tools and, where it can be built, Dedalus.
set -euo pipefail
cd "$(dirname "$0")/.."

python=${PYTHON:-python3}
packages="gcc python3-dev libopenmpi-dev openmpi-bin libfftw3-dev libfftw3-mpi-dev"

apt_install() {
    [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null &&
        apt-get update -qq &&
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@" >/dev/null
}

has_mpi_and_fftw() {
    echo '#include <fftw3-mpi.h>' | mpicc -E -x c - >/dev/null 2>&1
}

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "kstool needs Python 3.11 or later. Name one: make PYTHON=python3.12 ..." >&2
    exit 1
fi
if [ ! -x .venv/bin/pip ]; then
    "$python" -m venv .venv || { apt_install python3-venv && "$python" -m venv .venv; }
fi
echo "Installing kstool into .venv"
.venv/bin/pip install --quiet --editable '.[dev,import,movie]'

# shellcheck disable=SC2086
if has_mpi_and_fftw || { apt_install $packages && has_mpi_and_fftw; }; then
    echo "Installing Dedalus (the first build takes about two minutes)"
    CC=mpicc .venv/bin/pip install --quiet --editable '.[dedalus,mpi]' ||
        echo "Dedalus did not build. Going on with the built-in front engine." >&2
else
    cat >&2 <<END
Dedalus needs MPI and FFTW. On Debian or Ubuntu, run
    sudo apt-get install $packages && make setup
Going on with the built-in front engine.
END
fi
touch .venv/ready
