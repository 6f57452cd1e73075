// The factors of a tiling for a matrix in memory, by the paper's sweep with any radix.
//
// At each level, every row node has rank one on the children of every column node. The leading
// right singular vector of that block goes to the level's factor, and the block times it becomes
// the node's one column. These projections are orthogonal, so the levels' losses add up exactly.
// The columns shrink geometrically, and so the whole takes O(m n) time.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/columns.hpp"
#include "butterfly/source/entry_source.hpp"
#include "butterfly/structure/tiling.hpp"

namespace butterfly::detail {

/// Some sets of indices, one after the other.
struct Sets {
  Indices members{};
  Indices edges{0};

  Index count() const { return stretch_count(edges); }
  Index size(Index set) const { return edges[set + 1] - edges[set]; }
  const Index* begin(Index set) const { return members.data() + edges[set]; }
  const Index* end(Index set) const { return begin(set + 1); }
  BUTTERFLY_OUTLINE void add(const Index* first, const Index* last) {
    members.insert(members.end(), first, last);
    edges.push_back(length(members));
  }
};

/// The power method on the rows of `block` from `first` on, from its largest column. Puts the unit
/// vector v in `direction`, and the block times v in `image`. Returns the energy that is lost.
template <class Field>
double fit_rank_one(const Columns<Field>& block, Index first, Index count, Field* direction,
                    Planar<Field> image) {
  constexpr int most_steps = 30;
  constexpr double settled = 1e-4;  // A step's gain, as a share of the loss.
  const Index p = block.count();
  double energy = 0;
  double kept = 0;
  std::fill_n(direction, p, Field{0});
  set_zero(image, count);
  for (Index j = 0; j < p; ++j) {
    const double own = energy_of(block[j] + first, count);
    energy += own;
    if (own <= kept) continue;
    kept = own;
    set_multiple(image, Field{1}, block[j] + first, count);
  }
  for (int step = 0; step < most_steps && kept > 0; ++step) {
    double norm = 0;
    for (Index j = 0; j < p; ++j)
      norm += squared(direction[j] = dot(image, block[j] + first, count) / kept);
    set_zero(image, count);
    for (Index j = 0; j < p; ++j)
      add_multiple(image, direction[j] /= std::sqrt(norm), block[j] + first, count);
    const double before = std::exchange(kept, energy_of(image, count));
    const double lost = energy - kept;
    if (lost <= rounding_error<Field> * energy || kept - before <= settled * lost) break;
  }
  // Summed directly, since the difference above has no digits below 1e-8 of the norm.
  double lost = 0;
  for (Index j = 0; j < p; ++j) {
    add_multiple(block[j] + first, -conjugate(direction[j]), image, count);
    lost += energy_of(block[j] + first, count);
  }
  return lost;
}

/// A matrix with one column for each column node, in which the rows keep the user's numbers.
template <class Field>
class MergedColumns {
 public:
  /// At first, each column is a node.
  explicit MergedColumns(const EntrySource<Field>& source) : source_(&source) {}

  /// The scaled energy that all merges so far have left out.
  double lost() const { return lost_; }

  BUTTERFLY_OUTLINE void read(Submatrix<Field>& block) const {
    if (merged_.size() == 0) return source_->read(block);
    if (block.entries.size() != length(block.rows) * length(block.cols)) block.entries = {};
    block.entries.resize(length(block.rows), length(block.cols));
    for (Index j = 0; j < length(block.cols); ++j) {
      for (Index i = 0; i < length(block.rows); ++i)
        block.entries(i, j) = merged_(block.rows[i], block.cols[j]);
    }
  }

  /// With each set of `nodes` as one. Entry (k, r) of `stage` becomes the weight of
  /// nodes.members[k] on row node r.
  MergedColumns merge(const Sets& rows, const Sets& nodes, Matrix<Field>& stage,
                      const Context& context) const {
    const Index m = length(rows.members);
    MergedColumns result(*source_);
    result.merged_ = Matrix<Field>(m, nodes.count());
    stage = Matrix<Field>(length(nodes.members), rows.count());
    std::vector<double> losses(nodes.count());
    context.for_ranges(nodes.count(), 4 * m, [&](Index first, Index last) {
      Submatrix<Field> block{rows.members, {}, {}};
      const Columns<Field> image(m, 1);
      for (Index c = first; c < last; ++c) {
        block.cols.assign(nodes.begin(c), nodes.end(c));
        read(block);
        const Columns<Field> columns = columns_of(view_of(block.entries));
        for (Index r = 0; r < rows.count(); ++r) {
          Field* const weights = &stage(nodes.edges[c], r);
          losses[c] +=
              fit_rank_one(columns, rows.edges[r], rows.size(r), weights, image[0] + rows.edges[r]);
          for (Index j = 0; j < nodes.size(c); ++j) weights[j] = conjugate(weights[j]);
        }
        for (Index i = 0; i < m; ++i) result.merged_(rows.members[i], c) = image[0].get(i);
      }
    });
    result.lost_ = std::accumulate(losses.begin(), losses.end(), lost_);
    return result;
  }

 private:
  const EntrySource<Field>* source_;
  Matrix<Field> merged_;
  double lost_ = 0;
};

/// read(node, block) fills a block whose rows are those of that row node before the last level.
template <class Scalar>
Matrix<Scalar> last_stage(const Orders& trees, double scale,
                          FunctionRef<void(Index, Submatrix<Wide<Scalar>>&)> read,
                          const Context& context) {
  const Indices& edges = trees.levels.back().row_children;
  Matrix<Scalar> stage(trees.levels.back().column_children.back(), length(trees.rows));
  const Index entries_each = stage.size() / stretch_count(edges);
  context.for_ranges(stretch_count(edges), entries_each, [&](Index first, Index last) {
    Submatrix<Wide<Scalar>> block;
    for (Index node = first; node < last; ++node) {
      block.rows.assign(trees.rows.begin() + edges[node], trees.rows.begin() + edges[node + 1]);
      read(node, block);
      for (Index i = 0; i < length(block.rows); ++i) {
        for (Index c = 0; c < stage.rows(); ++c)
          stage(c, edges[node] + i) = static_cast<Scalar>(block.entries(i, c) / scale);
      }
    }
  });
  require_no_overflow("factorize", stage.data(), stage.size(), scale);
  return stage;
}

}  // namespace butterfly::detail
