#!/usr/bin/env bash
# Fuzzes the readers under the sanitizers for some seconds: ./tests/io/fuzz.sh [SECONDS]
set -euo pipefail
# shellcheck source=.scripts/setup.sh
source "$(dirname "$0")/../../.scripts/setup.sh"

install_missing clang libclang-rt-dev libeigen3-dev
mkdir -p "$root/build/fuzz/corpus"
cd "$root/build/fuzz"
clang++ -std=c++17 -O1 -gline-tables-only -D_GLIBCXX_ASSERTIONS -fsanitize=fuzzer,address,undefined \
  -fno-sanitize-recover=all -I "$root/include" -isystem /usr/include/eigen3 \
  "$root/tests/io/fuzz.cpp" -o fuzz

cp "$root"/tests/io/fixtures/*.bfly corpus
printf '# c\nTitle\n,0,1\n0,1.5D+03,"2"\n1,(1,2),1.0 + 2.0im\n' >corpus/comma
printf 'n;a;b\r\nx;1,5;-2e3\r\ny;nan;4+1j\r\n' >corpus/semicolon
printf '\xff\xfe1\x00\t\x002\x00\n\x00' >corpus/utf16
printf '%%%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 1 2\n' >corpus/coordinate
printf '%%%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n' >corpus/array
printf '\x93NUMPY\x01\x00\x33\x00%s12345678' \
  "{'descr':'<f2','fortran_order':False,'shape':(2,2)}" >corpus/npy
if ! ./fuzz corpus -seed=1 -max_len=2048 -malloc_limit_mb=64 -timeout=10 \
  -max_total_time="${1:-60}" >fuzz.log 2>&1; then
  tail -n 60 fuzz.log
  exit 1
fi
tail -n 2 fuzz.log
