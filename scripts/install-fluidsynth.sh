#!/bin/sh
# Install libfluidsynth unless the given Python can load it already.
set -u
python=$1

loads() {
    "$python" -c 'import fluidsynth' >/dev/null 2>&1
}

loads && exit 0
if command -v brew >/dev/null; then
    remedy='brew install fluid-synth'
    echo "libfluidsynth is missing; installing it with Homebrew" >&2
    $remedy
elif command -v apt-get >/dev/null; then
    remedy='sudo apt-get install libfluidsynth3'
    echo "libfluidsynth is missing; installing it with apt" >&2
    # Without a password at hand, sudo fails at once and the remedy is printed.
    [ "$(id -u)" = 0 ] && as_root='' || as_root='sudo -n'
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends libfluidsynth3 >/dev/null
elif command -v dnf >/dev/null; then
    remedy='sudo dnf install fluidsynth-libs'
elif command -v pacman >/dev/null; then
    remedy='sudo pacman -S fluidsynth'
else
    remedy='conda install -c conda-forge fluidsynth'
fi
loads && exit 0
echo "Could not install libfluidsynth. Run this, then try again: $remedy" >&2
exit 1
