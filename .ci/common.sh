# What .ci/run and .ci/release share. It leaves them in the checkout, with .venv on the PATH.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
unset PYTHONDONTWRITEBYTECODE
checkout=$PWD
export PATH=$checkout/.venv/bin:$PATH
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Files that may not be committed can lie beside the checkout.
[[ ! -d ../shared/data ]] || export EPICORE_DATA=$checkout/../shared/data
[[ ! -d ../shared/formats ]] || export EPICORE_FORMATS=$checkout/../shared/formats

step() {
    echo
    echo "== $1 (at $SECONDS s)"
}

# Unless the command $1 is there, installs the Debian packages that follow.
need() {
    command -v "$1" >/dev/null && return
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${@:2}" >/dev/null
}

# Makes $scratch/$1 like a zip download, but with no outputs, so that all must be made again.
unpack() {
    mkdir -p "$scratch/$1"
    git -C "$checkout" archive HEAD ':!figures' ':!notebooks/executed' | tar -x -C "$scratch/$1"
}

# Installs the requirement $2, at the lock's versions, into the virtual environment $1.
install_into() {
    uv venv --quiet --allow-existing --python "$checkout/.venv/bin/python" "$1"
    cp "$checkout/requirements.lock" "$scratch"  # uv splits these paths at spaces
    uv pip install --quiet --python "$1" -c "$scratch/requirements.lock" \
        -b "$scratch/requirements.lock" "$2"
}
