// Declares the heavy code as compiled elsewhere, which saves each program most of its build time.
#pragma once

#include <butterfly/factorize.hpp>
#include <complex>

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and types.
#define BUTTERFLY_INSTANCES(linkage, Scalar)                                           \
  linkage template butterfly::Factorization<Scalar> butterfly::detail::factorize_view( \
      View<Scalar>, const std::optional<Orders>&, const Options&);                     \
  linkage template void butterfly::detail::NetworkOperator<Scalar>::apply(             \
      Variant, View<Scalar>, StridedView<Scalar>, int) const;
// NOLINTEND(bugprone-macro-parentheses)

BUTTERFLY_INSTANCES(extern, float)
BUTTERFLY_INSTANCES(extern, double)
BUTTERFLY_INSTANCES(extern, std::complex<float>)
BUTTERFLY_INSTANCES(extern, std::complex<double>)
