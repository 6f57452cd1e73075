// Norms estimated from whole rows and columns, which cross every column and every row.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/factor/grid.hpp"
#include "butterfly/factor/sampled/entry_source.hpp"
#include "butterfly/matrix/butterfly_matrix.hpp"

namespace butterfly::detail {

/// A row or column of a network in O(N): one path leads from each input to each output. The tuned
/// product would first lay out a second copy of the coefficients.
template <class Scalar>
std::vector<Scalar> line_of(const Network<Scalar>& network, bool is_row, Index index) {
  const Indices& near = is_row ? network.output : network.input;
  const Indices& far = is_row ? network.input : network.output;
  Indices wires{std::find(near.begin(), near.end(), index) - near.begin()};
  std::vector<Scalar> values{Scalar{1}};
  for (Index k = 0; k < network.stages(); ++k) {
    const Index t = is_row ? network.stages() - 1 - k : k;
    for (Index i = 0, count = length(wires); i < count; ++i) {
      const Index other = wires[i] ^ network.stride(t);
      values.push_back(values[i] * network.cross(is_row ? wires[i] : other, t));
      values[i] *= network.own(wires[i], t);
      wires.push_back(other);
    }
  }
  std::vector<Scalar> line(far.size());
  for (Index i = 0; i < length(line); ++i) line[far[wires[i]]] = values[i];
  return line;
}

template <class Scalar>
std::vector<Scalar> line_of(const ButterflyMatrix<Scalar>& b, bool is_row, Index index) {
  if (Stored::network(b) != nullptr) return line_of(*Stored::network(b), is_row, index);
  std::vector<Scalar> unit(is_row ? b.rows() : b.cols(), Scalar{0});
  std::vector<Scalar> line(is_row ? b.cols() : b.rows());
  unit[index] = 1;
  apply_chain<Scalar>(*Stored::chain(b), {is_row}, {unit.data(), length(unit), 1, 1, 0},
                      {line.data(), length(line), 1, 1, 0}, 1);
  return line;
}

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
      const std::vector<Scalar> line =
          b != nullptr ? line_of(*b, is_row, index) : std::vector<Scalar>(block.entries.size());
      const double weight = 0.5 / static_cast<double>(length(chosen) * length(line));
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
