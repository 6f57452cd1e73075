// One level on its own: the error of a partition into rank-one blocks, and the factors that
// attain it.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/detail/vectors.hpp"
#include "butterfly/matrix/butterfly_matrix.hpp"
#include "butterfly/structure/partition.hpp"

namespace butterfly {
namespace detail {

/// The best rank-one fit, left * right, of one block after another, in memory that it reuses.
template <class Scalar>
class RankOneFit {
 public:
  /// Returns the squared error.
  double fit(const Matrix<Scalar>& a, const Indices& rows, const Indices& cols) {
    flipped_ = rows.size() < cols.size();
    const Indices& longer = flipped_ ? cols : rows;
    const Indices& shorter = flipped_ ? rows : cols;
    const Index height = length(longer);
    width_ = length(shorter);
    block_.resize(height, width_ + 1);
    for (Index j = 0; j < width_; ++j) {
      for (Index i = 0; i < height; ++i) {
        block_[j].set(i, flipped_ ? a(shorter[j], longer[i]) : a(longer[i], shorter[j]));
      }
    }
    find_leading_vector(height);
    set_zero(image(), height);
    for (Index j = 0; j < width_; ++j) add_multiple(image(), leading_.get(j), block_[j], height);
    double lost = 0;
    for (Index j = 0; j < width_; ++j) {
      add_multiple(block_[j], -conjugate(leading_.get(j)), image(), height);
      lost += energy_of(block_[j], height);
    }
    return lost;
  }

  Scalar left(Index i) const { return flipped_ ? conjugate(leading_.get(i)) : image().get(i); }
  Scalar right(Index j) const { return flipped_ ? image().get(j) : conjugate(leading_.get(j)); }

 private:
  Planar<Scalar> image() const { return block_[width_]; }

  /// Returns the trace.
  double gram_of_columns(const PlanarLines<Scalar>& columns, Index height, double scale,
                         PlanarLines<Scalar>& gram) const {
    gram.resize(width_, width_);
    double trace = 0;
    for (Index j = 0; j < width_; ++j) {
      for (Index i = 0; i <= j; ++i) {
        const Scalar product = dot(columns[j], columns[i], height) * scale;
        gram[j].set(i, product);
        gram[i].set(j, conjugate(product));
      }
      trace += std::real(gram[j].get(j));
    }
    return trace;
  }

  // Repeated squaring is quicker than an SVD on small blocks, and equal singular values do no harm.
  void find_leading_vector(Index height) {
    constexpr int most_squarings = 52;
    constexpr double settled = 1e-8;  // The second eigenvalue, whose square is then below rounding.
    double energy = std::numeric_limits<double>::min();
    for (Index j = 0; j < width_; ++j) energy += energy_of(block_[j], height);
    double trace = gram_of_columns(block_, height, 1 / energy, gram_);
    if (trace < 0.5) {  // The block is zero, so any vector will do.
      leading_ = gram_[0];
      leading_.set(0, 1);
      return;
    }
    for (int k = 0; k < most_squarings; ++k) {
      trace = gram_of_columns(gram_, width_, 1 / squared(trace), square_);
      std::swap(gram_, square_);
      if (trace > 1 - settled) break;
    }
    Index largest = 0;
    for (Index j = 1; j < width_; ++j) {
      if (std::real(gram_[j].get(j)) > std::real(gram_[largest].get(largest))) largest = j;
    }
    leading_ = gram_[largest];
    set_multiple(leading_, Scalar(1 / std::sqrt(energy_of(leading_, width_))), leading_, width_);
  }

  bool flipped_ = false;
  Index width_ = 0;
  PlanarLines<Scalar> block_, gram_, square_;
  Planar<Scalar> leading_{};
};

template <class Scalar>
double level_error(const Matrix<Scalar>& a, const Partition& rows, const Partition& cols) {
  RankOneFit<Scalar> block;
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
BlockChain<Scalar> monarch_chain(View<Scalar> view, const Partition& rows, const Partition& cols) {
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
    const Slice wires = equal ? Slice{i, length(group), down} : Slice{first, length(group), 1};
    left.add_block(wires, across);
    for (Index k = 0; k < wires.count; ++k) chain.output[wires[k]] = group[k];
  }
  for (const Indices& group : cols.groups()) {
    right.add_block({right.rows, down, 1}, length(group));
    chain.input.insert(chain.input.end(), group.begin(), group.end());
  }
  left.allocate();
  right.allocate();
  std::iota(right.picks.begin(), right.picks.end(), 0);
  RankOneFit<Wide<Scalar>> block;
  for (Index j = 0; j < across; ++j) {
    for (Index i = 0; i < down; ++i) {
      block.fit(a, rows.groups()[i], cols.groups()[j]);
      const Block& target = left.blocks[i];
      left.picks_of(target)[j] = static_cast<std::uint32_t>(j * down + i);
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
  return chain;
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
  return ButterflyMatrix<typename Derived::Scalar>(
      detail::monarch_chain(detail::view_of(storage), row_groups, column_groups));
}

}  // namespace butterfly
