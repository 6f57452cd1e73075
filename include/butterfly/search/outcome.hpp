// What one level of the paper's search finds.
#pragma once

#include "butterfly/structure/partition.hpp"

namespace butterfly {

/// The partitions of one level, as Algorithm 2 finds them.
struct LevelOutcome {
  Partition row_groups;     ///< N / 2^level groups.
  Partition column_groups;  ///< 2^level groups.
  double error;             ///< Their partition_error, which is a squared norm.
  Index level;
  double alpha;
  int iterations;  ///< Those that the run took.
};

}  // namespace butterfly
