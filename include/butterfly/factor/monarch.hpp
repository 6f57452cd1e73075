// One level on its own: the error of a partition into rank-one blocks, and the factors that
// attain it.
//
// Each block, a row group by a column group, is fitted by its leading singular vectors. The right
// vectors make one sparse factor and the left ones another, which is a Monarch matrix. The blocks
// are disjoint, so no other matrix with these rank-one blocks is nearer.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/linalg/low_rank.hpp"
#include "butterfly/matrix/butterfly_matrix.hpp"
#include "butterfly/structure/partition.hpp"

namespace butterfly {
namespace detail {

/// The best rank-one fit, left * right, of one block after another.
template <class Scalar>
class BlockFit {
 public:
  /// Returns the squared error.
  double fit(const Matrix<Scalar>& a, const Indices& rows, const Indices& cols) {
    // The cost grows with the square of the number of columns.
    flipped_ = rows.size() < cols.size();
    const Indices& longer = flipped_ ? cols : rows;
    const Indices& shorter = flipped_ ? rows : cols;
    block_.gather({flipped_ ? view_of(a).transposed() : view_of(a), 1}, longer.data(),
                  length(longer), shorter.data(), length(shorter));
    fit_ = fitter_.fit(block_, 0, length(shorter), exact_svd);
    return fit_.energy_beyond(1);
  }

  Scalar left(Index i) const { return flipped_ ? direction(i) : image(i); }
  Scalar right(Index j) const { return flipped_ ? image(j) : direction(j); }

 private:
  Scalar image(Index k) const { return fit_.rank() > 0 ? fit_.images[0].get(k) : 0; }
  Scalar direction(Index k) const {
    return fit_.rank() > 0 ? conjugate(fit_.directions[0].get(k)) : 0;
  }

  bool flipped_ = false;
  Columns<Scalar> block_;
  LowRankFitter<Scalar> fitter_;
  LowRank<Scalar> fit_;
};

template <class Scalar>
double level_error(const Matrix<Scalar>& a, const Partition& rows, const Partition& cols) {
  BlockFit<Scalar> block;
  double lost = 0;
  for (const Indices& column_group : cols.groups()) {
    for (const Indices& row_group : rows.groups()) lost += block.fit(a, row_group, column_group);
  }
  return lost;
}

/// Checks the arguments, and returns the scale of checked_scale.
template <class Scalar>
double checked_blocks(const char* function, View<Scalar> a, const Partition& rows,
                      const Partition& cols) {
  const double scale = checked_scale(function, "A", a);
  require_covers(function, "row_groups", rows.size(), a.rows, "rows");
  require_covers(function, "column_groups", cols.size(), a.cols, "columns");
  return scale;
}

template <class Scalar>
ButterflyMatrix<Scalar> monarch_of(View<Scalar> view, const Partition& rows,
                                   const Partition& cols) {
  const double scale = checked_blocks("monarch", view, rows, cols);
  const Matrix<Wide<Scalar>> a = widened(view, scale);
  const Index across = cols.group_count();
  const Index down = rows.group_count();
  BlockFactor<Scalar> left(down * across, false);
  BlockFactor<Scalar> right(a.cols(), false);
  BlockChain<Scalar> chain{{}, Indices(a.rows()), {}};

  // Equal row groups are interleaved, which gives the supports of the paper.
  const bool equal = std::all_of(rows.groups().begin(), rows.groups().end(),
                                 [&](const Indices& g) { return length(g) * down == a.rows(); });
  for (Index i = 0, first = 0; i < down; first += length(rows.groups()[i++])) {
    const Indices& group = rows.groups()[i];
    const Slice positions = equal ? Slice{i, length(group), down} : Slice{first, length(group), 1};
    left.add_block(positions, across);
    for (Index k = 0; k < positions.count; ++k) chain.output[positions[k]] = group[k];
  }
  for (const Indices& group : cols.groups()) {
    right.add_block({right.rows, down, 1}, length(group));
    chain.input.insert(chain.input.end(), group.begin(), group.end());
  }
  left.allocate();
  right.allocate();
  std::iota(right.indices.begin(), right.indices.end(), 0);
  BlockFit<Wide<Scalar>> block;
  double lost = 0;
  for (Index j = 0; j < across; ++j) {
    for (Index i = 0; i < down; ++i) {
      lost += block.fit(a, rows.groups()[i], cols.groups()[j]);
      const Block& target = left.blocks[i];
      left.indices_of(target)[j] = static_cast<std::uint32_t>(j * down + i);
      for (Index k = 0; k < target.rows.count; ++k) {
        left.values_of(target)[j * target.rows.count + k] =
            static_cast<Scalar>(block.left(k) / scale);
      }
      for (Index k = 0; k < right.blocks[j].cols; ++k) {
        right.values_of(right.blocks[j])[k * down + i] = static_cast<Scalar>(block.right(k));
      }
    }
  }
  require_no_overflow("monarch", left.values.data(), left.value_count, scale);
  chain.factors = {std::move(left), std::move(right)};
  ButterflyMatrix<Scalar> b(std::move(chain));
  Stored::set_error(b, lost > 0 ? std::sqrt(lost / a.squaredNorm()) : 0);
  return b;
}

}  // namespace detail

/// The paper's E_l: the squared Frobenius distance from A to the nearest matrix in which every
/// block, a row group by a column group, has rank one.
///
/// Throws std::invalid_argument unless A is finite and the groups cover its rows and columns.
template <class Derived>
double partition_error(const Eigen::DenseBase<Derived>& a, const Partition& row_groups,
                       const Partition& column_groups) {
  const auto& storage = detail::stored(a);
  const auto view = detail::view_of(storage);
  const double scale = detail::checked_blocks("partition_error", view, row_groups, column_groups);
  return detail::level_error(detail::widened(view, scale), row_groups, column_groups) / scale /
         scale;
}

/// That nearest matrix, as two factors. Throws as partition_error does.
template <class Derived>
ButterflyMatrix<typename Derived::Scalar> monarch(const Eigen::DenseBase<Derived>& a,
                                                  const Partition& row_groups,
                                                  const Partition& column_groups) {
  const auto& storage = detail::stored(a);
  return detail::monarch_of(detail::view_of(storage), row_groups, column_groups);
}

}  // namespace butterfly
