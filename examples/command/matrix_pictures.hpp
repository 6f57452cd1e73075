// What the report shows of a matrix: its entries in two orders, and its factors' patterns.
#pragma once

#include <Eigen/SparseCore>
#include <algorithm>
#include <array>
#include <butterfly/structure/cluster_tree.hpp>
#include <complex>
#include <cstdint>
#include <functional>
#include <vector>

#include "picture.hpp"

namespace command {

using Eigen::Index;

/// A matrix of any scalar type, so that the pictures are compiled once.
using Entry = std::function<std::complex<double>(Index, Index)>;

/// A longer side is sampled, at about the width that a picture has on the page.
inline constexpr Index most_entry_pixels = 512;

/// The real parts of some entries, row by row.
struct Sample {
  std::size_t width;
  std::vector<double> values;
};

inline std::vector<Index> evenly_spaced(const std::vector<Index>& order) {
  std::vector<Index> some(std::min<std::size_t>(order.size(), most_entry_pixels));
  for (std::size_t k = 0; k < some.size(); ++k)
    some[k] = order[static_cast<std::size_t>(std::uint64_t{k} * order.size() / some.size())];
  return some;
}

inline Sample sample_of(const Entry& a, const std::vector<Index>& rows,
                        const std::vector<Index>& cols) {
  const std::vector<Index> some_cols = evenly_spaced(cols);
  Sample sample{some_cols.size(), {}};
  for (const Index i : evenly_spaced(rows)) {
    for (const Index j : some_cols) sample.values.push_back(a(i, j).real());
  }
  return sample;
}

/// The size that gets the full colour. A few huge entries would leave the rest white, so the
/// strongest are clipped.
inline double colour_limit(const Sample& first, const Sample& second) {
  constexpr double unclipped_share = 0.99;
  std::vector<double> sizes;
  for (const Sample* sample : {&first, &second}) {
    for (const double value : sample->values) {
      if (value != 0) sizes.push_back(std::abs(value));
    }
  }
  if (sizes.empty()) return 1;
  const auto limit =
      sizes.begin() + static_cast<Index>(unclipped_share * static_cast<double>(sizes.size()));
  std::nth_element(sizes.begin(), limit, sizes.end());
  return *limit;
}

inline Picture picture_of(const Sample& sample, double limit) {
  Picture picture(sample.values.size() / sample.width, sample.width);
  for (std::size_t k = 0; k < sample.values.size(); ++k)
    picture.set(k / sample.width, k % sample.width, sample.values[k] / limit);
  return picture;
}

/// The size of the cosine between two rows of `cols` entries, and NaN if one of them is zero.
inline double row_cosine(const Entry& a, Index cols, Index first, Index second) {
  std::complex<double> product = 0;
  double first_square = 0;
  double second_square = 0;
  for (Index j = 0; j < cols; ++j) {
    const std::complex<double> x = a(first, j);
    const std::complex<double> y = a(second, j);
    product += std::conj(x) * y;
    first_square += std::norm(x);
    second_square += std::norm(y);
  }
  return std::abs(product) / std::sqrt(first_square) / std::sqrt(second_square);
}

/// Either child of a node can be drawn first, and from either end. This joins them where their rows
/// are most alike, so that a smooth matrix looks smooth.
inline void join_smoothly(const Entry& a, Index cols, Index* leaves, Index count) {
  constexpr double least_gain = 1e-6;  // Rounding must not reorder rows that are all orthogonal.
  if (count < 2) return;
  Index* const middle = leaves + (count + 1) / 2;
  Index* const end = leaves + count;
  join_smoothly(a, cols, leaves, middle - leaves);
  join_smoothly(a, cols, middle, end - middle);
  const std::array<double, 4> joints{
      row_cosine(a, cols, middle[-1], *middle), row_cosine(a, cols, *leaves, *middle),
      row_cosine(a, cols, middle[-1], end[-1]), row_cosine(a, cols, *leaves, end[-1])};
  const auto best = std::max_element(joints.begin(), joints.end()) - joints.begin();
  if (!(joints[best] > joints[0] + least_gain)) return;
  if (best % 2 == 1) std::reverse(leaves, middle);
  if (best / 2 == 1) std::reverse(middle, end);
}

inline std::vector<Index> drawn_order(const Entry& a, const butterfly::ClusterTree& tree,
                                      Index cols) {
  std::vector<Index> order = tree.order();
  if (tree == butterfly::ClusterTree::from_order(order))
    join_smoothly(a, cols, order.data(), tree.size());
  return order;
}

inline Sample sample_in_tree_order(const Entry& a, const butterfly::ClusterTree& rows,
                                   const butterfly::ClusterTree& cols) {
  return sample_of(a, drawn_order(a, rows, cols.size()),
                   drawn_order([&](Index j, Index i) { return a(i, j); }, cols, rows.size()));
}

template <class Scalar>
Picture pattern_of(const Eigen::SparseMatrix<Scalar>& factor) {
  constexpr Index most_pixels = 128;
  const Index step = std::max(factor.rows(), factor.cols()) / (most_pixels + 1) + 1;
  Picture picture(std::max<Index>(factor.rows() - 1, 0) / step + 1,
                  std::max<Index>(factor.cols() - 1, 0) / step + 1);
  for (Index j = 0; j < factor.cols(); ++j) {
    for (typename Eigen::SparseMatrix<Scalar>::InnerIterator it(factor, j); it; ++it)
      picture.set(it.row() / step, j / step, -1);
  }
  return picture;
}

}  // namespace command
