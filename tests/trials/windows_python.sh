#!/usr/bin/env bash
# windows_python.sh FOLDER SOURCE PYTHON
#
# Builds FOLDER/python, a Windows Python under Wine, and lets its own pip install SOURCE. PYTHON's pip fetches the wheels.
# Give FOLDER/python pipes, and not files, as its streams.
set -euo pipefail

need() { command -v "$1" >/dev/null || { echo "The Windows trial needs $1. $2" >&2; exit 1; }; }
from_debian="On Debian: apt-get install --no-install-recommends wine wine64 binutils-mingw-w64-x86-64"
need wine "$from_debian"

mkdir -p "$1"
home=$(realpath "$1") source=$(realpath "$2") host_python=$3
windows() { "$home/python" "$@" < <(:) 2>&1 | cat; }

cat >"$home/python" <<SCRIPT
#!/usr/bin/env bash
export WINEPREFIX="$home/wine" WINEDEBUG=-all WINEPATH="Z:$home/py;Z:$home/py/Library/bin"
# The C library of Wine 8 lacks functions that numpy calls, and this Python brings Microsoft's.
export WINEDLLOVERRIDES="ucrtbase=n,b"
exec wine "$home/py/python.exe" "\$@"
SCRIPT
chmod +x "$home/python"

if [[ ! -e $home/.ready ]]; then
  need x86_64-w64-mingw32-ld "$from_debian"
  need micromamba "It fetches a Python for Windows from conda-forge. See https://mamba.readthedocs.io for how to install it."
  rm -rf "$home/py"
  micromamba create -y -q -p "$home/py" --platform win-64 --override-channels -c conda-forge python=3.11
  rm -rf "$home/py/lib" # pip, laid out for Linux, which Wine could take for Lib

  # Wheels that are built with Rust take their random numbers from a DLL that Wine 8 lacks. An older one has the same call.
  printf '%s\n' 'LIBRARY bcryptprimitives.dll' EXPORTS 'ProcessPrng = advapi32.SystemFunction036' >"$home/random.def"
  x86_64-w64-mingw32-as -o "$home/random.o" /dev/null
  x86_64-w64-mingw32-ld --shared -e 0 -o "$home/py/bcryptprimitives.dll" "$home/random.o" "$home/random.def"

  WINEPREFIX="$home/wine" WINEDEBUG=-all wine winecfg -v win10 < <(:) 2>&1 | cat
  windows -m ensurepip
  touch "$home/.ready"
fi

# This pip reads the markers as for Linux, so it must be told of colorama.
"$host_python" -m pip download -q --dest "$home/wheels" --platform win_amd64 --python-version 3.11 --only-binary :all: \
  -c "$source/constraints.txt" "$source[opcua,modbus]" colorama setuptools
cd "$source"
windows -m pip --isolated install -q --no-warn-script-location --no-index --find-links "Z:$home/wheels" \
  --only-binary :all: -c constraints.txt '.[opcua,modbus]'
