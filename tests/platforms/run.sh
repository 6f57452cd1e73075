#!/usr/bin/env bash
# Builds and runs a small program in each of the other builds that the docs offer.
# With arguments, only in those: ./tests/platforms/run.sh row_major
set -euo pipefail
# shellcheck source=.scripts/setup.sh
source "$(dirname "$0")/../../.scripts/setup.sh"

sources=$root/tests/platforms
flags=(-std=c++17 -O1 -Wall -Wextra -Wpedantic -Wshadow -Werror -I "$root/include"
  -isystem /usr/include/eigen3 "-DBUTTERFLY_FIXTURES=\"$root/tests/io/fixtures\"")

# smoke COMPILER FLAG...
smoke() {
  "$@" "${flags[@]}" "$sources/smoke.cpp" -o smoke
  ./smoke
}

# With the kernels of AVX2 too, whichever registers this processor has.
in_row_major() {
  smoke g++ -DEIGEN_DEFAULT_TO_ROW_MAJOR -DBUTTERFLY_REGISTER_BYTES=32 -Wno-psabi -fopenmp
}

in_libcxx() { smoke clang++ -stdlib=libc++; }

in_32_bits() { smoke g++ -m32; }

in_plain() {
  smoke g++ -DBUTTERFLY_REGISTER_BYTES=0
  # The plain kernels are for compilers that have none of these.
  g++ -DBUTTERFLY_REGISTER_BYTES=0 "${flags[@]}" -E "$sources/smoke.cpp" |
    awk '/^# [0-9]+ "/ { ours = $3 ~ /include\/butterfly\// && NF < 6 && $4 != 3; next }
         ours && /__attribute__|__builtin_|#pragma GCC/ { print; found = 1 } END { exit found }'
}

# It is only built, as there is no Windows here to run it.
in_mingw() {
  mkdir -p include
  ln -sfn /usr/include/Spectra include/Spectra
  x86_64-w64-mingw32-g++-posix "${flags[@]}" -isystem include "$sources/smoke.cpp" -static -o smoke
  echo built
}

in_mixed() {
  if ! grep -qw avx2 /proc/cpuinfo; then
    echo "skipped, because this processor has no AVX2"
    return
  fi
  local agreed=-DEIGEN_MAX_ALIGN_BYTES=64
  g++ "${flags[@]}" -O0 "$agreed" -march=native -c "$sources/maker.cpp"
  g++ "${flags[@]}" -O0 "$agreed" -c "$sources/taker.cpp"
  g++ maker.o taker.o -o maker_first
  g++ taker.o maker.o -o taker_first
  ./maker_first
  ./taker_first
  g++ "${flags[@]}" -O0 -c "$sources/taker.cpp"
  if g++ maker.o taker.o -o misaligned 2>link.log; then
    echo "files that disagree on Eigen's alignment were linked" >&2
    exit 1
  fi
  grep -q 'undefined reference to .mixed::made_elsewhere' link.log
}

builds=("$@")
if (($# == 0)); then builds=(row_major libcxx 32_bits plain mingw mixed); fi
install_missing g++ libeigen3-dev libspectra-dev clang libc++-dev libc++abi-dev g++-multilib \
  g++-mingw-w64-x86-64-posix
if ((${#builds[@]} > 1)); then
  printf '%s\n' "${builds[@]}" | xargs -n 1 -P "$(job_count)" "$sources/run.sh"
  exit
fi
mkdir -p "$root/build/platforms/$1"
cd "$root/build/platforms/$1"
"in_$1" | sed "s/^/$1: /"
