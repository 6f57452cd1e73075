// The pairs of nodes that one process fits at one depth, and their images across the diagonal.
//
// In a symmetric matrix, the fit of a small block serves its mirror image too. Each row node fits
// half of such pairs, so that all tasks are about as long. An image may belong to another process.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "butterfly/factor/blocks/couplings.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Row node by row node. The arguments must outlive it.
template <class Field>
class OwnPairs {
 public:
  /// `own` are this process's partners, among `all`.
  OwnPairs(const Team& team, const ActiveLines& rows, const ActiveLines& cols, int depth,
           const Partners& own, const Partners& all, bool mirrors)
      : team_(team), own_(own), all_(all), mirrors_(mirrors) {
    for (Index node = 0; node < length(own); ++node) {
      first_pairs_.push_back(size());
      for (const Index partner : own[node]) pairs_.push_back({rows, cols, depth, node, partner});
    }
    couplings_.resize(pairs_.size());
  }

  Index size() const { return length(pairs_); }
  const NodePair& operator[](Index k) const { return pairs_[k]; }

  /// Whether it comes from the fit of another pair.
  bool is_image(Index k) const {
    const Index row = pairs_[k].row_node;
    const Index column = pairs_[k].column_node;
    return has_image(pairs_[k]) && (row < column) == ((row + column) % 2 == 0);
  }

  /// Returns the scalars that it and its image store. Threads may keep different pairs at once.
  Index keep(Index k, Coupling<Field> coupling) {
    const NodePair& pair = pairs_[k];
    const bool is_mirrored = has_image(pair);
    Index scalars = length(coupling.values) * (is_mirrored ? 2 : 1);
    for (const BlockFactor<Field>& factor : coupling.factors) scalars += factor.value_count;
    couplings_[k] = std::move(coupling);
    if (is_mirrored && home_of_image(pair) == team_.rank())
      coupling_of(pair.column_node, pair.row_node) = transposed(couplings_[k], pair);
    return scalars;
  }

  /// Collective, once all are fitted.
  std::vector<Coupling<Field>> couplings() && {
    std::vector<Parcel> parcels(team_.size());
    for (Index k = 0; k < size(); ++k) {
      const NodePair& pair = pairs_[k];
      if (home_of_image(pair) == team_.rank() || !has_image(pair) || is_image(k)) continue;
      const Coupling<Field> image = transposed(couplings_[k], pair);
      parcels[home_of_image(pair)].put(pair.column_node, pair.row_node, image.rank, image.values);
    }
    for (Parcel& parcel : team_.exchange(std::move(parcels))) {
      while (parcel.has_more()) {
        const auto node = parcel.next<Index>();
        Coupling<Field>& image = coupling_of(node, parcel.next<Index>());
        parcel.take(image.rank, image.values);
      }
    }
    return std::move(couplings_);
  }

 private:
  bool has_image(const NodePair& pair) const {
    const Indices& list = all_[pair.column_node];
    return mirrors_ && pair.is_small() && std::count(list.begin(), list.end(), pair.row_node) > 0;
  }

  int home_of_image(const NodePair& pair) const {
    return team_.owner_of(pair.depth, pair.column_node);
  }

  Coupling<Field>& coupling_of(Index node, Index partner) {
    const Indices& list = own_[node];
    const auto place = std::find(list.begin(), list.end(), partner) - list.begin();
    return couplings_[first_pairs_[node] + place];
  }

  const Team& team_;
  const Partners& own_;
  const Partners& all_;
  bool mirrors_;
  std::vector<NodePair> pairs_;
  Indices first_pairs_;  // Of each row node.
  std::vector<Coupling<Field>> couplings_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
