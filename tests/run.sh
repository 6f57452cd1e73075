#!/usr/bin/env bash
# Builds and runs the tests. Arguments go to ctest, as in: ./tests/run.sh -R native
set -euo pipefail
# shellcheck source=.scripts/setup.sh
source "$(dirname "$0")/../.scripts/setup.sh"

install_missing g++ make cmake libeigen3-dev libspectra-dev catch2
# No build type, so that Eigen's assertions stay on.
build tests all -DBUTTERFLY_BUILD_TESTS=ON -DCMAKE_CXX_FLAGS=-O1 -DBUTTERFLY_WERROR="${CI:-OFF}"
cd "$root/build/tests"
ctest --output-on-failure --no-tests=error --parallel "$(job_count)" "$@"
