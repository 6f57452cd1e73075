// What the skeleton sweep keeps of one block, and how that passes between processes.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "butterfly/detail/team.hpp"
#include "butterfly/structure/levels.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The stretch of the row order, or of the column order, that is node `number` of a depth.
using NodeSpans = FunctionRef<Span(bool of_rows, int depth, Index number)>;

/// For each process, the first of its leaves, and then the number of all.
inline Indices leaf_edges(const Team& team, NodeSpans node, bool of_rows) {
  const int depth = team.shared_depth();
  Indices edges = team.even_shares(power_of_two(depth));
  for (int p = 0; p < team.size(); ++p) edges[p] = node(of_rows, depth, edges[p]).first;
  edges.back() = node(of_rows, 0, 0).count;
  return edges;
}

struct Skeleton {
  Index block = 0;  ///< Its number in the level, row node by row node.
  Indices cols{};   ///< In the user's numbering.
  /// In the working vector. Until the factor is made, those of the other candidates follow.
  std::vector<std::uint32_t> positions{};
  std::vector<double> weights{};  ///< The norm of the combination that each column stands for.

  void append(const Skeleton& other) {
    cols.insert(cols.end(), other.cols.begin(), other.cols.end());
    positions.insert(positions.end(), other.positions.begin(), other.positions.end());
    weights.insert(weights.end(), other.weights.begin(), other.weights.end());
  }

  template <class Self, class Use>
  static void members(Self& self, Use use) {
    use(self.block, self.cols, self.positions, self.weights);
  }
};

/// In the order of their blocks.
using Skeletons = std::vector<Skeleton>;

/// The first from that block on.
inline Skeletons::const_iterator skeleton_from(const Skeletons& skeletons, Index block) {
  return std::partition_point(skeletons.begin(), skeletons.end(),
                              [=](const Skeleton& s) { return s.block < block; });
}

/// Sends each skeleton to the processes that takers_of(block) lists, and returns those that arrive.
inline Skeletons handed_on(const Team& team, Skeletons skeletons,
                           FunctionRef<Indices(Index)> takers_of) {
  if (team.size() == 1) return skeletons;
  std::vector<Parcel> parcels(team.size());
  Skeletons taken;
  for (Skeleton& skeleton : skeletons) {
    bool stays = false;
    for (const Index taker : takers_of(skeleton.block)) {
      stays = stays || taker == team.rank();
      if (taker != team.rank()) parcels[taker].put(skeleton);
    }
    if (stays) taken.push_back(std::move(skeleton));
  }
  for (Parcel& parcel : team.exchange(std::move(parcels))) {
    while (parcel.has_more()) taken.push_back(parcel.next<Skeleton>());
  }
  std::sort(taken.begin(), taken.end(),
            [](const Skeleton& a, const Skeleton& b) { return a.block < b.block; });
  return taken;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
