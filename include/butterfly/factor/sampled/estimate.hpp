// Norms estimated from whole rows and columns, which cross every column and every row.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/factor/grid.hpp"
#include "butterfly/factor/sampled/entry_source.hpp"
#include "butterfly/matrix/butterfly_matrix.hpp"

namespace butterfly::detail {

/// Of the scaled entries.
struct MeanSquares {
  double matrix = 0;
  double difference = 0;

  double relative_error() const {
    return std::sqrt(matrix > 0 ? difference / matrix : difference > 0 ? 1 : 0);
  }
};

/// Of A and of A - B, from `count` rows and as many columns. Without B, the difference is A.
template <class Scalar>
MeanSquares estimate_norms(const EntrySource<Wide<Scalar>>& source,
                           const ButterflyMatrix<Scalar>* b, Index count, Random random) {
  MeanSquares sums;
  for (const bool is_row : {false, true}) {
    const Index n = is_row ? source.rows() : source.cols();
    const Indices chosen = thinned(first_indices(n), {0, n}, count, random);
    typename EntrySource<Wide<Scalar>>::Block block{
        first_indices(source.rows()), first_indices(source.cols()), {}};
    for (const Index index : chosen) {
      (is_row ? block.rows : block.cols).assign(1, index);
      source.read(block);
      const std::vector<Scalar> line = b != nullptr ? Stored::form(*b)->line(is_row, index)
                                                    : std::vector<Scalar>(block.entries.size());
      const double weight = 0.5 / product_of(length(chosen), length(line));
      for (Index k = 0; k < length(line); ++k) {
        sums.matrix += weight * squared(block.entries(k));
        sums.difference +=
            weight * squared(block.entries(k) - Wide<Scalar>(line[k]) * source.scale());
      }
    }
  }
  return sums;
}

}  // namespace butterfly::detail
