// Two trees on their way from a search to a factorizer.
#pragma once

#include <vector>

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail {

/// One level of a tiling: each row node splits into its children, and the children of each column
/// node merge. Each list tells where a node's children begin among all, and then their number.
struct TilingLevel {
  Indices row_children;
  Indices column_children;

  bool operator==(const TilingLevel& other) const {
    return row_children == other.row_children && column_children == other.column_children;
  }

  template <class Self, class Use>
  static void members(Self& self, Use use) {
    use(self.row_children, self.column_children);
  }
};

/// Two trees, as their leaf orders.
struct Orders {
  Indices rows;
  Indices cols;
  /// From the root of the rows and the leaves of the columns on. Empty for binary trees.
  std::vector<TilingLevel> levels{};

  BUTTERFLY_OUTLINE Orders transposed() const {
    Orders result{cols, rows};
    for (auto level = levels.rbegin(); level != levels.rend(); ++level)
      result.levels.push_back({level->column_children, level->row_children});
    return result;
  }
  BUTTERFLY_OUTLINE bool operator==(const Orders& other) const {
    return rows == other.rows && cols == other.cols && levels == other.levels;
  }

  template <class Self, class Use>
  static void members(Self& self, Use use) {
    use(self.rows, self.cols, self.levels);
  }
};

BUTTERFLY_OUTLINE inline Orders given_order(Index rows, Index cols) {
  return {first_indices(rows), first_indices(cols)};
}

}  // namespace butterfly::detail
