// The preconditioner for least squares that is exact but for rounding: from a QR decomposition.
//
// With R from B over damping times I, or from B^H if B is wide, R^H R is the smaller Gram matrix
// with its shift. Forming that matrix itself would lose all singular values below 1e-8. Where R is
// singular, pivoted QR cuts it to its rank, and the pseudo-inverse keeps the least norm.
//
// Sides m >= n take O(m n^2) time. The longer one is taken in pieces, so the memory is O(n^2).
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "butterfly/linalg/householder.hpp"
#include "butterfly/linalg/pivoted_qr.hpp"
#include "butterfly/solve/system.hpp"

namespace butterfly::detail {

template <class Field>
class GramInverse {
 public:
  GramInverse(const System<Field>& system, const Context& context)
      : r_(triangle_of(system, {context.random, context.threads, context.tracker.part(0, 0.8)})) {
    const double least = system.least_singular_value();
    for (Index j = 0; j < r_.cols(); ++j) {
      if (std::abs(r_(j, j)) > least * r_.col(j).norm()) continue;
      cut_to_rank(least, {context.random, context.threads, context.tracker.part(0.8, 1)});
      break;
    }
  }

  double dropped() const { return dropped_; }

  void apply(Vector<Field>& x) const {
    if (range_.rows() == 0) return invert(x);
    Vector<Field> along(range_.cols());
    for (Index k = 0; k < along.size(); ++k) along[k] = range_.col(k).dot(x);
    invert(along);
    invert(along);
    x.noalias() = range_ * along;
  }

 private:
  static Matrix<Field> triangle_of(const System<Field>& system, const Context& context) {
    constexpr double piece_bytes = 0x1p29;  // Each piece takes all n products again.
    const Index n = std::min(system.rows, system.cols);
    const Index m = std::max(system.rows, system.cols);
    const Index piece = std::min(m, saturated(piece_bytes / product_of(n, sizeof(Field))));
    const Index pieces = (m + piece - 1) / piece;
    Matrix<Field> stack = zero_matrix<Field>(piece + n, n);
    for (Index k = 0; k < n; ++k) stack(piece + k, k) = system.damping;
    for (Index p = 0; p < pieces; ++p) {
      const Tracker tracker = context.tracker.step(p, pieces);
      system.copy_lines(system.is_wide(), p * piece,
                        window(writable_view_of(stack), 0, 0, piece, n), context.threads,
                        tracker.part(0, 0.3));
      absorb_rows(stack, {context.random, context.threads, tracker.part(0.3, 1)});
    }
    return stack.bottomRows(n);
  }

  /// The Gram matrix becomes range range^H, and R that of `range`.
  void cut_to_rank(double least, const Context& context) {
    const Index n = r_.cols();
    Columns<Field> rows;
    const std::vector<double> left =
        pivoted_qr(columns_of(view_of(r_)), squared(least) * r_.squaredNorm(), n, &rows,
                   context.threads, &context.tracker);
    const Index rank = length(left) - 1;
    dropped_ = std::sqrt(left.back());
    range_.resize(n, rank);
    Matrix<Field> stack = zero_matrix<Field>(n + rank, rank);
    for (Index k = 0; k < rank; ++k) {
      for (Index i = 0; i < n; ++i) stack(i, k) = range_(i, k) = rows[k].get(i);
    }
    absorb_rows(stack, context);
    r_ = stack.bottomRows(rank);
  }

  void invert(Vector<Field>& x) const {
    r_.template triangularView<Eigen::Upper>().adjoint().solveInPlace(x);
    r_.template triangularView<Eigen::Upper>().solveInPlace(x);
  }

  Matrix<Field> r_;
  Matrix<Field> range_;  // Empty at full rank.
  double dropped_ = 0;
};

template <class Field>
SolverPlan<Field> dense_qr(const System<Field>& system, const Context& context) {
  const auto inverse = std::make_shared<const GramInverse<Field>>(system, context);
  return {"dense QR", [inverse](Vector<Field>& x, int /*threads*/) { inverse->apply(x); },
          inverse->dropped()};
}

}  // namespace butterfly::detail
