// What one level of a factorization kept and lost.
#pragma once

#include "butterfly/detail/eigen.hpp"

namespace butterfly {

/// The blocks of the level pair the row nodes at one depth with the column nodes at another.
struct LevelReport {
  Index row_depth;
  Index column_depth;
  Index largest_rank;
  double mean_rank;
  /// Relative to |A|. But for rounding, the levels' squares add up to that of the whole error.
  double error;
};

}  // namespace butterfly
