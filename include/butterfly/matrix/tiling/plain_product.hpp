// The product of any tiling, straight from its stages.
#pragma once

#include <algorithm>
#include <utility>

#include "butterfly/matrix/chain/batches.hpp"
#include "butterfly/matrix/tiling/tiling.hpp"

namespace butterfly::detail {

/// The sum of a[k] z[k].
template <class Scalar, class Element>
BUTTERFLY_INLINE Element combination(const Scalar* a, const Element* z, Index count) {
  Element sum{};
  Index k = 0;
  if constexpr (std::is_same_v<Scalar, Element>) {
    using P = Pack<Scalar>;
    P sums{};
    for (; k + P::lanes <= count; k += P::lanes)
      sums = sums.plus(P::read_interleaved(as_reals(a + k)), P::read_interleaved(as_reals(z + k)));
    if (k > 0) sum = sums.sum();
  }
  for (; k < count; ++k) sum = plus_multiple(sum, a[k], z[k]);
  return sum;
}

/// Takes `in` through all the levels, with `out` as the other buffer. Returns the one with the
/// result.
template <class Scalar, class Element>
Element* run_tiling(const Tiling<Scalar>& tiling, bool transposed, Element* in, Element* out,
                    int threads) {
  for (Index k = 0, count = length(tiling.stages); k < count; ++k, std::swap(in, out)) {
    const Index l = transposed ? count - 1 - k : k;
    const Matrix<Scalar>& stage = tiling.stages[l];
    const Indices& rows = tiling.trees.levels[l].row_children;
    const Index* const cols = tiling.trees.levels[l].column_children.data();
    const Index wide = stage.rows();
    const Index narrow = stretch_count(tiling.trees.levels[l].column_children);
    const auto run_nodes = [&](Index first, Index last) {
      if (transposed) std::fill(out + first * wide, out + last * wide, Element{});
      for (Index node = first; node < last; ++node) {
        for (Index r = rows[node]; r < rows[node + 1]; ++r) {
          const Scalar* const a = &stage(0, r);
          for (Index c = 0; c < narrow && !transposed; ++c) {
            out[r * narrow + c] =
                combination(a + cols[c], in + node * wide + cols[c], cols[c + 1] - cols[c]);
          }
          for (Index c = 0; c < narrow && transposed; ++c) {
            const Element z = in[r * narrow + c];
            for (Index j = cols[c]; j < cols[c + 1]; ++j)
              out[node * wide + j] = plus_multiple(out[node * wide + j], a[j], z);
          }
        }
      }
    };
    const Index nodes = stretch_count(rows);
    parallel_ranges(nodes, nodes / (1 + stage.size() / values_per_task) + 1, threads, run_nodes);
  }
  return in;
}

/// X and Y must not overlap.
template <class Scalar>
void apply_plainly(const Tiling<Scalar>& tiling, Variant variant, View<Scalar> x,
                   StridedView<Scalar> y, int threads) {
  const Orders& trees = tiling.trees;
  Index widest = length(trees.cols);
  for (const TilingLevel& level : trees.levels)
    widest = std::max(widest, level.row_children.back() * stretch_count(level.column_children));
  const Passage passage{&trees.cols, &trees.rows, variant, 2 * widest,
                        saturated(scalars_of(trees.levels))};
  apply_in_batches(passage, x, y, threads, [&](auto /*kernel*/, auto* z, int team) {
    return run_tiling(tiling, variant.transposed, z, z + widest, team);
  });
}

}  // namespace butterfly::detail
