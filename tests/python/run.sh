#!/usr/bin/env bash
# Builds the Python package's sdist, installs it outside the checkout, and tests that.
# Arguments go to pytest.
set -euo pipefail
# shellcheck source=.scripts/setup.sh
source "$(dirname "$0")/../../.scripts/setup.sh"

python=$(python_with "$root/tests/python/requirements.txt")
install_package "$python"
"$python" -B -m pytest --quiet -p no:cacheprovider "$root/tests/python" "$@"
