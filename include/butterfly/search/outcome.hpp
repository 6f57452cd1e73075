// What a search hands back.
#pragma once

#include <cstdint>
#include <vector>

#include "butterfly/structure/orders.hpp"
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

namespace detail {

/// A search that is cancelled returns the best that it has, and the given order at worst.
struct SearchOutcome {
  Orders trees;
  bool consistent = true;  ///< False when the partitions of the levels do not nest.
  std::vector<LevelOutcome> levels{};
};

}  // namespace detail
}  // namespace butterfly
