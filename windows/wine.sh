#!/usr/bin/env bash
# Run a command on a Korean Windows that Wine plays, in a copy of this checkout:
#
#     windows/wine.sh FOLDER python -m pytest tests/test_sun.py
#
# Wine's drive, a Windows Python and the Windows wheels are put into FOLDER the first time, and kept.
set -euo pipefail
checkout=$(realpath "$(dirname "$0")/..")
mkdir -p "$1"
folder=$(realpath "$1")
shift

for program in wine localedef x86_64-w64-mingw32-gcc micromamba git; do
    command -v "$program" >/dev/null || {
        echo "$program is missing. CONTRIBUTING.md lists what make windows needs." >&2
        exit 1
    }
done

# Everything lies in one user's folder, whose name has Hangul and a space.
user='홍 길동'
home=$folder/wine/drive_c/users/$user
windows_home="C:\\users\\$user"
python=$home/파이썬
copy="$home/내 문서/koradmap"

export WINEPREFIX=$folder/wine WINEDEBUG=-all
export WINEPATH="$windows_home\\파이썬;$windows_home\\파이썬\\Library\\bin;$windows_home\\파이썬\\Scripts"
# No Mono and no Gecko, which Wine would download; no browser, menu entries or debugger.
# NumPy needs Microsoft's C runtime, which comes with the Python.
export WINEDLLOVERRIDES='mscoree,mshtml=;winebrowser.exe,winemenubuilder.exe,winedbg.exe=d;ucrtbase=n,b'
unset DISPLAY WAYLAND_DISPLAY PYTHONPATH PYTHONUTF8 PYTHONIOENCODING KORADMAP_CACHE KORADMAP_DATA
trap 'wineserver --kill || true' EXIT

# Wine takes its code page from the locale, and names the home folder after the user.
korean() { env LOCPATH="$folder/locale" LC_ALL=ko_KR.UTF-8 USER="$user" HOME="$folder" "$@"; }

# Wine cannot hand every kind of stream to Python, so all three are pipes.
windows() { : | korean wine "$@" 2>&1 | from_949; }

# iconv would show nothing until the end.
from_949() {
    "${PYTHON:-python3}" -uc 'import codecs, os
for text in codecs.iterdecode(iter(lambda: os.read(0, 4096), b""), "cp949", "replace"):
    print(text, end="")'
}

# once STEP [VERSION]: run the function STEP, unless it has run to its end for this version.
once() {
    local stamp=$folder/has-$1
    [[ -f $stamp && $(<"$stamp") == "${2-}" ]] && return
    echo "Setting up: $1"
    "set_up_$1"
    echo "${2-}" >"$stamp"
}

set_up_wine() {
    mkdir -p "$folder/locale"
    localedef --inputfile ko_KR --charmap UTF-8 "$folder/locale/ko_KR.UTF-8"
    korean wine wineboot --init
    korean wine winecfg -v win10
    local library=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    [[ -f $library ]] || x86_64-w64-mingw32-gcc -shared -o "$library" "$checkout/windows/ProcessPrng.c"
}

set_up_python() {
    micromamba create --yes --quiet --root-prefix "$folder/downloads" --prefix "$python" \
        --platform win-64 --override-channels --channel conda-forge python=3.11
    rm -rf "${python:?}/lib"  # pip, laid out for Linux. To Windows, this folder and Lib are one.
}

# pip would choose the dependencies of Linux, even when told another platform. uv does not.
set_up_wheels() {
    "${PYTHON:-python3}" -m venv "$folder/uv"
    "$folder/uv/bin/pip" install --quiet uv
    "$folder/uv/bin/uv" pip install --quiet --exact --no-cache --python "$folder/uv" --only-binary :all: \
        --python-platform x86_64-pc-windows-msvc --python-version 3.11 \
        --target "$python/Lib/site-packages" \
        --requirements "$checkout/pyproject.toml" --extra test pip hatchling
}

once wine
once python
once wheels "$(sha256sum <"$checkout/pyproject.toml")"

# A fresh copy each time. The cache and the added records of an earlier run go too.
rm -rf "$copy" "$home"/AppData/{Local,Roaming}/koradmap "${home:?}/Temp"
mkdir -p "$copy" "$home/Temp"
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar --create --directory "$checkout" --null --files-from - --ignore-failed-read |
    tar --extract --directory "$copy"
cd "$copy"

# The tests look for users' real files beside the checkout, and the copy has nothing beside it.
data=${KORADMAP_TEST_DATA:-$checkout/../shared/data}
KORADMAP_TEST_DATA=Z:$(cd "$checkout" && realpath --canonicalize-missing "$data")
export KORADMAP_TEST_DATA
cp windows/ticking_clock.py "$python/Lib/site-packages/sitecustomize.py"
windows python windows/check.py
windows python -m pip install --quiet --no-index --no-deps --no-build-isolation .
windows "$@"
