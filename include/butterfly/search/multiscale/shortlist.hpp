// The best few pairs of trees that a search has seen.
#pragma once

#include <array>
#include <limits>
#include <utility>

#include "butterfly/structure/orders.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::multiscale {

struct ScoredTrees {
  Orders trees;
  double score = std::numeric_limits<double>::infinity();  ///< Lower is better.
};

class Shortlist {
 public:
  /// Each is surveyed again at the end, on a far larger sample, so they must be few.
  static constexpr Index places = 3;

  /// The best is at 0, and the earlier of two equals leads. An empty place has an infinite score.
  const ScoredTrees& operator[](Index place) const { return entries_[place]; }

  void add(const Orders& trees, double score) {
    Index place = places - 1;
    if (!(score < entries_[place].score)) return;
    entries_[place].trees = trees;
    entries_[place].score = score;
    for (; place > 0 && score < entries_[place - 1].score; --place)
      std::swap(entries_[place], entries_[place - 1]);
  }

 private:
  std::array<ScoredTrees, places> entries_;
};

}  // namespace butterfly::detail::multiscale
BUTTERFLY_END_CONTROL_CODE
