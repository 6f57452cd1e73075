// The similarities of two rows that the multiscale search chooses from.
//
// Each is the paper's: the mean of |cos|^exponent between the two rows, over groups of columns. The
// groups are nodes of the column tree, and the similarities differ in which nodes they take.
#pragma once

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail::multiscale {

enum class SimilarityKind {
  values,      ///< One group of all columns, so it needs no column tree.
  magnitudes,  ///< The same for the squared magnitudes, less each row's mean.
  coarse,      ///< Summed over the upper depths of the column tree. Forgiving of a poor one.
  matched,     ///< One depth, whose nodes make blocks of a given area with the node to be cut.
};

/// Bounds on the work for one node of the row tree.
struct Effort {
  Index most_columns;  ///< It reads a sample of about so many.
  Index most_whole;    ///< A node of more rows gets a graph through landmarks.
};

/// Only the memory then calls for landmarks.
inline constexpr Index no_landmarks = Index{1} << 30;

struct RowSimilarity {
  SimilarityKind kind;
  int exponent;  ///< 2, 4 or 8. The higher, the more only nearly parallel rows count.
  Effort effort;
  double area = 0;  ///< Of a matched block, in whole columns of the matrix.
};

}  // namespace butterfly::detail::multiscale
