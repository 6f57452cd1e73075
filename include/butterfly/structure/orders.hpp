// Two trees on their way from a search to a factorizer.
#pragma once

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail {

/// Two trees, as their leaf orders.
struct Orders {
  Indices rows;
  Indices cols;

  BUTTERFLY_OUTLINE Orders transposed() const { return {cols, rows}; }
  bool operator==(const Orders& other) const { return rows == other.rows && cols == other.cols; }
};

BUTTERFLY_OUTLINE inline Orders given_order(Index rows, Index cols) {
  return {first_indices(rows), first_indices(cols)};
}

}  // namespace butterfly::detail
