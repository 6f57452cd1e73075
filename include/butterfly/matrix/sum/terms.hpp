// A sum of a butterfly, a sparse matrix and a dense or low-rank one, any of which may be missing.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "butterfly/matrix/chain/batches.hpp"

namespace butterfly::detail {

/// Compressed rows. Without entries, it need have no starts.
template <class Scalar>
struct SparseTerm {
  std::vector<std::uint32_t> starts{};
  std::vector<std::uint32_t> cols{};
  std::vector<Scalar> values{};

  template <class Use>
  void for_each_entry(const Use& use) const {
    for (Index i = 0; i + 1 < length(starts); ++i) {
      for (std::uint32_t k = starts[i]; k < starts[i + 1]; ++k)
        use(i, static_cast<Index>(cols[k]), values[k]);
    }
  }
};

/// Column by column, and padded for the block kernels.
template <class Scalar>
struct DenseFactor {
  Index rows = 0;
  Index cols = 0;
  std::vector<Scalar> values{};

  DenseFactor() = default;
  DenseFactor(Index height, Index width)
      : rows(height), cols(width), values(height * width + BlockFactor<Scalar>::padding) {}

  Index size() const { return rows * cols; }
  Scalar& operator()(Index i, Index j) { return values[j * rows + i]; }
  Scalar operator()(Index i, Index j) const { return values[j * rows + i]; }
};

/// butterfly + sparse + left right^T, all in the user's order. A `left` without a `right` is the
/// whole of that term.
template <class Scalar>
struct Terms {
  Index rows;
  Index cols;
  std::shared_ptr<const StoredForm<Scalar>> butterfly{};
  SparseTerm<Scalar> sparse{};
  DenseFactor<Scalar> left{};
  DenseFactor<Scalar> right{};
  /// None, or the rising numbers of the rows of `right` that are those of the identity, and not
  /// stored.
  std::vector<std::uint32_t> pivots{};

  /// Calls use(j, row) for each stored row of `right`, where j is its number among all.
  template <class Use>
  void for_each_right_row(const Use& use) const {
    for (Index j = 0, passed = 0; j - passed < right.rows; ++j) {
      if (passed < length(pivots) && j == static_cast<Index>(pivots[passed])) {
        ++passed;
      } else {
        use(j, j - passed);
      }
    }
  }

  Index rank() const { return right.cols; }
  bool is_dense() const { return left.cols > 0 && rank() == 0; }
  /// Without the butterfly's.
  Index value_count() const { return length(sparse.values) + left.size() + right.size(); }
};

/// out += A in, or A^T in.
template <class Kernel, class Scalar, class Element = typename Kernel::Element>
void add_dense(const DenseFactor<Scalar>& a, bool transposed, const Element* in, Element* out,
               int threads) {
  // The columns that are read side by side: about as many streams as the processor follows.
  static constexpr std::array<std::uint32_t, 16> numbers{0, 1, 2,  3,  4,  5,  6,  7,
                                                         8, 9, 10, 11, 12, 13, 14, 15};
  constexpr Index strip = numbers.size();
  const auto add = [&](Index first_row, Index last_row, Index first_col, Index last_col) {
    for (Index j = first_col; j < last_col; j += strip) {
      for (Index i = first_row; i < last_row; i += Kernel::band) {
        const Index height = std::min(Kernel::band, last_row - i);
        const Index width = std::min(strip, last_col - j);
        const Scalar* const values = &a.values[j * a.rows + i];
        std::array<Element, Kernel::band> band{};
        if (transposed) {
          std::copy_n(in + i, height, band.begin());
          Kernel::backward(values, a.rows, height, width, numbers.data(), band.data(), out + j);
        } else {
          Kernel::forward(values, a.rows, height, width, numbers.data(), in + j, band.data());
          for (Index k = 0; k < height; ++k) out[i + k] = out[i + k] + band[k];
        }
      }
    }
  };
  constexpr Index rows_per_task = 512;
  parallel_ranges(transposed ? a.cols : a.rows, transposed ? strip : rows_per_task,
                  threads_for(a.size(), threads), [&](Index first, Index last) {
                    add(transposed ? 0 : first, transposed ? a.rows : last, transposed ? first : 0,
                        transposed ? last : a.cols);
                  });
}

/// Y = B X, where X and Y do not overlap.
template <class Scalar>
void apply_terms(const Terms<Scalar>& terms, Variant variant, View<Scalar> x, StridedView<Scalar> y,
                 int threads) {
  if (terms.butterfly) terms.butterfly->apply(variant, x, y, threads);
  const bool flip = variant.transposed;
  const Passage passage{nullptr,
                        nullptr,
                        variant,
                        x.rows + 2 * y.rows + terms.rank(),
                        terms.value_count(),
                        terms.butterfly != nullptr};
  apply_in_batches(passage, x, y, threads, [&](auto kernel, auto* in, int team) {
    using Kernel = decltype(kernel);
    auto* const out = in + x.rows;
    auto* const between = out + y.rows;
    auto* const others = between + terms.rank();
    std::fill_n(out, 2 * y.rows + terms.rank(), typename Kernel::Element{});
    const SparseTerm<Scalar>& sparse = terms.sparse;
    for (Index i = 0; i + 1 < length(sparse.starts); ++i) {
      auto z = flip ? in[i] : out[i];
      for (std::uint32_t k = sparse.starts[i]; k < sparse.starts[i + 1] && flip; ++k)
        out[sparse.cols[k]] = plus_multiple(out[sparse.cols[k]], sparse.values[k], z);
      if (flip) continue;
      for (std::uint32_t k = sparse.starts[i]; k < sparse.starts[i + 1]; ++k)
        z = plus_multiple(z, sparse.values[k], in[sparse.cols[k]]);
      out[i] = z;
    }
    if (terms.is_dense()) {
      add_dense<Kernel>(terms.left, flip, in, out, team);
    } else if (terms.rank() > 0 && !flip) {
      for (Index k = 0; k < length(terms.pivots); ++k) between[k] = in[terms.pivots[k]];
      terms.for_each_right_row([&](Index j, Index row) { in[row] = in[j]; });
      add_dense<Kernel>(terms.right, true, in, between, team);
      add_dense<Kernel>(terms.left, false, between, out, team);
    } else if (terms.rank() > 0) {
      add_dense<Kernel>(terms.left, true, in, between, team);
      add_dense<Kernel>(terms.right, false, between, others, team);
      for (Index k = 0; k < length(terms.pivots); ++k)
        out[terms.pivots[k]] = out[terms.pivots[k]] + between[k];
      terms.for_each_right_row([&](Index j, Index row) { out[j] = out[j] + others[row]; });
    }
    return out;
  });
}

}  // namespace butterfly::detail
