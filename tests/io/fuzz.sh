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
printf '%%%%MatrixMarket matrix array complex hermitian\n1 1\n1 1e-17\n' >corpus/rounded
printf '3 3 2\n1 2 2.5\n3 1 4.5\n\n\n' >corpus/bannerless
printf 'row,col,x\n0,0,1.5\n1,0,2\n0,2,3\n1,2,4.25\n\n\n\n\n\n' >corpus/triplets
printf 'x,10,20,Sum\n0.1,1,2,3\n0.2,5,3,8\nTotal,6,5,11\n' >corpus/totals
printf ' 2*1.0, 5.5-118\n 3*(1.0Q0,2D0)\n' >corpus/fortran
printf 'array([[1. +2.j, True],\n [1/2, 3]], dtype=x)' >corpus/numpy
printf '{{1.5\x609.*^3, I}, {2 - 3.*I, 1\\\n2}}' >corpus/mathematica
printf '     0  \\\nx\n0  1.5\n\n   1\nx\n0  2\n[1 rows x 2 columns]' >corpus/pandas
printf '  \\\nx\n0  1.5  \\\n0  1' >corpus/bare_backslash
printf '     [,1]\n[1,] 1+ 2i\n' >corpus/r_matrix
printf '[1] 5 3\n[3] 8\n' >corpus/r_vector
printf 'ARMA_MAT_TXT_FC016\n1 2\n(1,2) 3\n' >corpus/armadillo
octave() { printf '# Created by Octave\n# name: A\n# type: %s\n%b\n' "$1" "$2" >"corpus/octave $1"; }
octave 'diagonal matrix' '# rows: 2\n# columns: 3\n1\n2'
octave 'sparse matrix' '# nnz: 1\n# rows: 2\n# columns: 3\n1 2 3'
octave 'int8 matrix' '# ndims: 2\n1 2\n1\n2'
octave 'permutation matrix' '# size: 2\n# orient: c\n2\n1'
octave range '1 5 2'
printf '\x93NUMPY\x01\x00\x33\x00%s12345678' \
  "{'descr':'<f2','fortran_order':False,'shape':(2,2)}" >corpus/npy
if ! ./fuzz corpus -seed=1 -max_len=4096 -malloc_limit_mb=64 -timeout=10 \
  -max_total_time="${1:-60}" >fuzz.log 2>&1; then
  tail -n 60 fuzz.log
  exit 1
fi
tail -n 2 fuzz.log
