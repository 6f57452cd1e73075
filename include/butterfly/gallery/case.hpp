// A test matrix with the trees that it was built with.
#pragma once

#include <complex>

#include "butterfly/detail/random.hpp"
#include "butterfly/detail/view.hpp"
#include "butterfly/structure/cluster_tree.hpp"

namespace butterfly {
namespace gallery {

template <class Scalar>
struct Case {
  Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic> matrix;
  ClusterTree row_tree;
  ClusterTree column_tree;
};

}  // namespace gallery

namespace detail {

/// The n x n matrix of entry(i, j), with natural trees.
template <class Scalar, class Entry>
gallery::Case<Scalar> tabulate(const char* function, Index n, const Entry& entry) {
  static_assert(is_complex<Scalar> || !is_complex<decltype(entry(0, 0))>,
                "this family is complex, so Scalar must be too");
  require_at_least(function, "n", n, 1);
  Matrix<Scalar> a(n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) a(i, j) = static_cast<Scalar>(entry(i, j));
  }
  return {std::move(a), ClusterTree::natural(n), ClusterTree::natural(n)};
}

/// exp(2 pi i turns).
inline std::complex<double> turn(double turns) {
  return std::polar(1.0, 2 * pi * (turns - std::round(turns)));
}

}  // namespace detail
}  // namespace butterfly
