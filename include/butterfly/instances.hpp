// Compiles the heavy code once for a whole program, in place of once for each file that uses it.
//
// Put BUTTERFLY_INSTANTIATE(double) in one source file, and BUTTERFLY_DECLARE(double) before the
// first use in the others. Both go outside all namespaces, and all files need the same flags.
// They cover factorize and the products. The CMake target butterfly::compiled does all this for
// you, for factorize_entries and Solver too.
//
// Solver has a pair of its own, so that only its users pay for it. That takes double or
// std::complex<double>, each of which serves single precision too.
#pragma once

#include "butterfly/factorize_entries.hpp"
#include "butterfly/solver.hpp"

#define BUTTERFLY_DETAIL_DENSE(linkage, Scalar) \
  BUTTERFLY_DETAIL_PRODUCTS(linkage, Scalar) BUTTERFLY_DETAIL_FACTORIZE(linkage, Scalar)
#define BUTTERFLY_DETAIL_ALL(linkage, Scalar) \
  BUTTERFLY_DETAIL_DENSE(linkage, Scalar) BUTTERFLY_DETAIL_FACTORIZE_ENTRIES(linkage, Scalar)

#define BUTTERFLY_INSTANTIATE(Scalar) BUTTERFLY_DETAIL_DENSE(, Scalar)
#define BUTTERFLY_DECLARE(Scalar) BUTTERFLY_DETAIL_DENSE(extern, Scalar)

#define BUTTERFLY_INSTANTIATE_SOLVER(Scalar) BUTTERFLY_DETAIL_SOLVER(, Scalar)
#define BUTTERFLY_DECLARE_SOLVER(Scalar) BUTTERFLY_DETAIL_SOLVER(extern, Scalar)
