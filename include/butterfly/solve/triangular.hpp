// The triangular preconditioner (D + L) D^-1 (D + U), or symmetric block Gauss-Seidel.
//
// D has the dense diagonal blocks of the leaves, and L and U all that is below and above them. The
// two substitutions go down the tree: solve for one child, subtract its field from the other
// child's right-hand side, and solve for that. Each coupling is a section of the operator, so
// nothing is compressed anew, and both the set-up and one use cost about as much as a few products.
//
// It follows a wave along a curve in both directions, so it suits scattering with few reflections.
#pragma once

#include <optional>
#include <vector>

#include "butterfly/solve/elimination.hpp"
#include "butterfly/solve/section.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Field>
class Triangular {
 public:
  Triangular(const Section<Field>& matrix, const Context& context)
      : Triangular(matrix, {0, matrix.rows()}, context) {}

  /// x becomes M^-1 x.
  void solve(Vector<Field>& x, int threads) const {
    Vector<Field> b = x;
    sweep(0, b, x, threads);  // It leaves D x in b.
    sweep(1, b, x, threads);
  }

 private:
  Triangular(const Section<Field>& matrix, Span span, const Context& context) : span_(span) {
    context.tracker.report();
    if (span.count <= largest_dense_leaf) {
      Indices lines = first_indices(span.count);
      for (Index& line : lines) line += span.first;
      leaf_ = Elimination<Field>::whole({matrix.to_dense(1), lines, lines}, context);
      return;
    }
    const Span all{0, span.count};
    for (const Index k : {0, 1}) {
      couplings_.push_back(matrix.part(all.half(1 - k), all.half(k)));
      children_.push_back({matrix.part(all.half(k), all.half(k)),
                           span.half(k),
                           {context.random, 1, context.tracker.step(k, 2)}});
    }
  }

  /// Substitutes from child `first` to the other, at every node.
  void sweep(Index first, Vector<Field>& b, Vector<Field>& x, int threads) const {
    if (children_.empty()) return leaf_.solve(b, x);
    const Span from = span_.half(first);
    const Span to = span_.half(1 - first);
    children_[first].sweep(first, b, x, threads);
    const Matrix<Field> field =
        couplings_[first].times(window(view_of(x), from.first, 0, from.count, 1), false, threads);
    for (Index k = 0; k < to.count; ++k) b[to.first + k] -= field(k);
    children_[1 - first].sweep(first, b, x, threads);
  }

  Span span_;
  Elimination<Field> leaf_;
  std::vector<Triangular> children_;
  std::vector<Section<Field>> couplings_;  // From each child to the other.
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
