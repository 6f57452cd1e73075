// Disjoint groups of indices.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "butterfly/detail/checks.hpp"

namespace butterfly {

/// Groups that together hold each index below size() once.
class Partition {
 public:
  /// Keeps the order of the groups and of their members.
  /// Throws std::invalid_argument for an empty group, or an index that is missing or repeated.
  explicit Partition(std::vector<std::vector<Index>> groups) : groups_(std::move(groups)) {
    detail::Indices all;
    for (Index g = 0; g < group_count(); ++g) {
      if (groups_[g].empty()) {
        detail::reject("Partition", "groups[", g, "] is empty; every group must have a member");
      }
      all.insert(all.end(), groups_[g].begin(), groups_[g].end());
    }
    detail::require_permutation("Partition", "groups", all);
    labels_.resize(all.size());
    for (Index g = 0; g < group_count(); ++g) {
      for (const Index member : groups_[g]) labels_[member] = g;
    }
  }

  /// Indices with equal labels form a group. Groups come in the order of their labels.
  static Partition from_labels(const std::vector<Index>& labels) {
    if (labels.empty()) {
      detail::reject("Partition::from_labels", "labels is empty; it must hold at least one label");
    }
    detail::Indices distinct = labels;
    std::sort(distinct.begin(), distinct.end());
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    std::vector<detail::Indices> groups(distinct.size());
    for (Index k = 0; k < detail::length(labels); ++k) {
      const auto place = std::lower_bound(distinct.begin(), distinct.end(), labels[k]);
      groups[place - distinct.begin()].push_back(k);
    }
    return Partition(std::move(groups));
  }

  Index size() const { return detail::length(labels_); }
  Index group_count() const { return detail::length(groups_); }

  // A temporary hands over its vectors, so `for (auto& g : tree.partition(1).groups())` is safe.
  const std::vector<std::vector<Index>>& groups() const& { return groups_; }
  std::vector<std::vector<Index>> groups() && { return std::move(groups_); }

  /// For each index, the place of its group in groups().
  const std::vector<Index>& labels() const& { return labels_; }
  std::vector<Index> labels() && { return std::move(labels_); }

  /// Whether both cover the same indices and each group lies inside one group of `coarse`.
  bool refines(const Partition& coarse) const {
    if (size() != coarse.size()) return false;
    for (Index k = 0; k < size(); ++k) {
      if (coarse.labels_[k] != coarse.labels_[groups_[labels_[k]].front()]) return false;
    }
    return true;
  }

  /// Compares the groups as sets, whatever their order.
  friend bool operator==(const Partition& a, const Partition& b) {
    return a.group_count() == b.group_count() && a.refines(b);
  }
  friend bool operator!=(const Partition& a, const Partition& b) { return !(a == b); }

 private:
  std::vector<std::vector<Index>> groups_;
  std::vector<Index> labels_;
};

}  // namespace butterfly
