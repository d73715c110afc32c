# Sourced with the name of a pin file: makes .venv from it when needed, and puts .venv on PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
stamp=$venv/installed-$1
pins=$(cd "$root" && { pwd; cat pyproject.toml requirements*.txt; } | cksum)

if [[ ! -f $stamp || $(<"$stamp") != "$pins" ]]; then
  python=${PYTHON:-python3}
  if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "margin-ledger needs Python 3.11 or later. Set PYTHON to its path." >&2
    exit 2
  fi
  echo "Installing $1 into .venv ..." >&2
  [[ -x $venv/bin/pip ]] || "$python" -m venv "$venv"
  "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -r "$root/$1" -e "$root" >&2
  echo "$pins" >"$stamp"
fi
export PATH=$venv/bin:$PATH
