#!/usr/bin/env bash
# Builds and runs the tests. Arguments go to ctest, as in: ./tests/run.sh -R native
set -euo pipefail
# shellcheck source=.scripts/setup.sh
source "$(dirname "$0")/../.scripts/setup.sh"

install_missing g++ make cmake libeigen3-dev libspectra-dev catch2
build_for_tests all
cd "$root/build/tests"
ctest --output-on-failure --no-tests=error --parallel "$(job_count)" "$@"
