// The trees of an exact rank-one butterfly, from O(N log N) entries.
//
// On a group of rows, one column stands for its node. Two sibling nodes have a ratio that takes one
// value on each half of the group. Rows and columns that are zero fit anywhere, and fill the gaps.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/search/proposal.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

template <class Field>
class ExactSearch {
 public:
  ExactSearch(const EntrySource<Field>& source, Context context)
      : source_(source), context_(context), n_(source.rows()), trees_(given_order(n_, n_)) {}

  /// Nothing, when the entries do not bear the structure out.
  std::optional<Orders> run() && {
    source_.require_bytes(static_cast<double>(n_) * 16 * sizeof(Index));
    const Tracker whole = context_.tracker;
    live_rows_ = find_live(true);
    const std::vector<char> live_cols = find_live(false);
    for (Index j = 0; j < n_; ++j) leaders_.push_back(live_cols[j] != 0 ? j : none);
    for (width_ = n_; width_ > 2; width_ /= 2) {
      context_.tracker = whole.step(ceil_log2(n_ / width_), ceil_log2(n_));
      if (const std::optional<Pair> siblings = find_siblings()) halve_groups(*siblings);
      if (!pair_nodes()) return std::nullopt;
    }
    return std::move(trees_);
  }

 private:
  using Block = Submatrix<Field>;
  using Pair = std::array<Index, 2>;
  using Key = std::array<double, 4>;
  static constexpr Index none = -1;
  /// Far above single precision's rounding, and far below the distance between two ratios by
  /// chance.
  static constexpr double same = 1e-3;

  static double magnitude(Field value) {
    return std::abs(std::real(value)) + std::abs(std::imag(value));
  }

  /// Between the ratios of the two columns in rows i and k, from 0 to 1.
  static double ratio_distance(const Matrix<Field>& a, Index i, Index k) {
    const Field first = a(i, 0) * a(k, 1);
    const Field second = a(k, 0) * a(i, 1);
    return magnitude(first - second) /
           (magnitude(first) + magnitude(second) + std::numeric_limits<double>::min());
  }

  /// A line counts as zero when it is zero at 64 random places.
  std::vector<char> find_live(bool rows) {
    std::vector<char> live(n_, 0);
    for (int round = 0; round < 64; ++round) {
      const Index across = context_.random.below(n_);
      context_.for_ranges(n_, 16, [&](Index first, Index last) {
        Block block{{}, {across}, {}};
        for (Index k = first; k < last; ++k) {
          if (live[k] == 0) block.rows.push_back(k);
        }
        const Indices lines = block.rows;
        if (!rows) std::swap(block.rows, block.cols);
        source_.read(block);
        for (Index k = 0; k < length(lines); ++k)
          live[lines[k]] = block.entries(k) != Field{0} ? 1 : 0;
      });
    }
    return live;
  }

  /// Up to 16 live rows from each of some random groups of `width`, until they hold `wanted` rows
  /// beyond the `idle` in each that show nothing.
  std::vector<Indices> sample_groups(Index width, Index idle, Index wanted) {
    constexpr Index most_groups = 256;
    const Index most_rows = std::max<Index>(16, idle + wanted * width / n_ + 1);
    std::vector<Indices> groups;
    const Index step = static_cast<Index>(context_.random.bits() >> 33U) | 1;
    const Index start = context_.random.below(n_ / width);
    for (Index k = 0; k < std::min(most_groups, n_ / width) && wanted > 0; ++k) {
      const Index first = ((start + k * step) & (n_ / width - 1)) * width;
      Indices rows;
      for (const Index place : context_.random.permutation(width)) {
        if (live_rows_[trees_.rows[first + place]] != 0) rows.push_back(trees_.rows[first + place]);
        if (length(rows) == most_rows) break;
      }
      if (length(rows) <= idle) continue;
      wanted -= length(rows) - idle;
      groups.push_back(std::move(rows));
    }
    return groups;
  }

  /// Reads a few rows first, since they refute nearly every stranger.
  bool has_two_ratios(Pair columns, const std::vector<Indices>& groups, Block& block) const {
    constexpr Index few = 3;
    block.cols.assign(columns.begin(), columns.end());
    for (Index g = -1; g < length(groups) && !groups.empty(); ++g) {
      const Indices& rows = groups[std::max<Index>(g, 0)];
      block.rows.assign(rows.begin(), g < 0 ? rows.begin() + few : rows.end());
      source_.read(block);
      Index other = none;
      for (Index i = 1; i < length(block.rows); ++i) {
        if (ratio_distance(block.entries, 0, i) <= same) continue;
        if (other == none) other = i;
        if (ratio_distance(block.entries, other, i) > same) return false;
      }
    }
    return true;
  }

  /// One pair of sibling columns, or none. A seed fails when its sibling is zero.
  std::optional<Pair> find_siblings() {
    constexpr Index most_seeds = 12;
    const std::vector<Indices> groups = sample_groups(width_, 2, 96);
    Indices live;
    for (const Index node : context_.random.permutation(width_)) {
      if (leaders_[node] != none) live.push_back(leaders_[node]);
    }
    Block block;
    // Without zero nodes every seed has a sibling, and a second try is only for bad luck.
    for (Index s = 0; s < std::min(length(live) == width_ ? 2 : most_seeds, length(live)); ++s) {
      for (Index k = s + 1; k < length(live); ++k) {
        if (k % 4096 == 1) context_.tracker.report();
        if (has_two_ratios({live[s], live[k]}, groups, block)) return Pair{live[s], live[k]};
      }
    }
    return std::nullopt;
  }

  void halve_groups(Pair siblings) {
    context_.for_ranges(n_ / width_, 16 * width_, [&](Index first, Index last) {
      Block block{{}, {siblings[0], siblings[1]}, {}};
      Indices dead;
      std::vector<std::pair<double, Index>> distances;
      for (Index g = first; g < last; ++g) {
        Index* const rows = &trees_.rows[g * width_];
        block.rows.clear();
        dead.clear();
        for (Index k = 0; k < width_; ++k)
          (live_rows_[rows[k]] != 0 ? block.rows : dead).push_back(rows[k]);
        source_.read(block);
        distances.clear();
        for (Index i = 0; i < length(block.rows); ++i)
          distances.emplace_back(ratio_distance(block.entries, 0, i), block.rows[i]);
        // The rows like the first go first and the others last, with the zero rows between them.
        const auto is_near = [](const auto& entry) { return entry.first <= same; };
        auto middle = std::partition(distances.begin(), distances.end(), is_near);
        if (middle - distances.begin() > width_ / 2 || distances.end() - middle > width_ / 2) {
          middle = distances.begin() + length(distances) / 2;
          std::nth_element(distances.begin(), middle, distances.end());
        }
        const auto row_of = [](const auto& entry) { return entry.second; };
        std::transform(middle, distances.end(),
                       std::copy(dead.begin(), dead.end(),
                                 std::transform(distances.begin(), middle, rows, row_of)),
                       row_of);
      }
    });
  }

  /// Random sums of each column's magnitudes and phases, relative to its first entry in each half.
  /// Siblings share them.
  std::vector<Key> keys_of(const Indices& nodes) {
    // Entries of one bit each must tell all pairs of nodes apart.
    const std::vector<Indices> halves = sample_groups(width_ / 2, 1, 2 * ceil_log2(width_) + 16);
    Indices rows;
    for (const Indices& half : halves) rows.insert(rows.end(), half.begin(), half.end());
    std::vector<std::array<Key, 3>> weights(rows.size());
    for (auto& three : weights) {
      for (Key& key : three)
        std::generate(key.begin(), key.end(), [&] { return context_.random.normal(); });
    }
    std::vector<Key> keys(nodes.size(), Key{});
    context_.for_ranges(length(nodes), 4 * length(rows) + 1, [&](Index first, Index last) {
      Block block{rows, {}, {}};
      for (Index k = first; k < last; ++k) block.cols.push_back(leaders_[nodes[k]]);
      source_.read(block);
      for (Index k = first; k < last; ++k) {
        for (Index h = 0, i = 0; h < length(halves); ++h) {
          Field inverse = 0;
          for (const Index end = i + length(halves[h]); i < end; ++i) {
            const Field value = block.entries(i, k - first);
            if (value == Field{0}) continue;
            if (inverse == Field{0}) inverse = 1.0 / value;
            const Field relative = value * inverse;
            const double size = magnitude(relative);
            const std::array<double, 3> features{std::log(size), std::real(relative) / size,
                                                 std::imag(relative) / size};
            if (!std::isfinite(features[0])) continue;
            for (int d = 0; d < 4; ++d) {
              for (int f = 0; f < 3; ++f) keys[k][d] += features[f] * weights[i][f][d];
            }
          }
        }
      }
    });
    return keys;
  }

  /// Returns false when more nodes are left alone than there are zero nodes to join them.
  bool pair_nodes() {
    constexpr Index window =
        64;  // Rounding can put this many strangers between siblings' first keys.
    Indices live;
    Indices dead;
    for (Index node = 0; node < width_; ++node)
      (leaders_[node] != none ? live : dead).push_back(node);
    const std::vector<Key> keys = keys_of(live);
    std::vector<std::pair<Key, Index>> sorted;
    for (Index k = 0; k < length(live); ++k) sorted.emplace_back(keys[k], live[k]);
    std::sort(sorted.begin(), sorted.end());

    Indices pairs;
    for (Index k = 0; k < length(sorted); ++k) {
      if (sorted[k].second == none) continue;
      Index* partner = nullptr;
      double least = 10 * same;
      for (Index i = k + 1; i < std::min(k + window, length(sorted)) &&
                            sorted[i].first[0] - sorted[k].first[0] < least;
           ++i) {
        double distance = 0;
        for (int d = 0; d < 4; ++d) distance += std::abs(sorted[i].first[d] - sorted[k].first[d]);
        if (sorted[i].second == none || distance >= least) continue;
        least = distance;
        partner = &sorted[i].second;
      }
      if (partner == nullptr && dead.empty()) return false;
      pairs.push_back(sorted[k].second);
      pairs.push_back(partner != nullptr ? std::exchange(*partner, none) : dead.back());
      if (partner == nullptr) dead.pop_back();
    }
    pairs.insert(pairs.end(), dead.begin(), dead.end());

    const Indices cols = trees_.cols;
    const Indices leaders = std::exchange(leaders_, Indices(width_ / 2));
    const Index leaves = n_ / width_;
    for (Index k = 0; k < width_; ++k) {
      std::copy_n(cols.begin() + pairs[k] * leaves, leaves, trees_.cols.begin() + k * leaves);
      if (k % 2 == 0) leaders_[k / 2] = leaders[pairs[k]];
    }
    return true;
  }

  const EntrySource<Field>& source_;
  Context context_;
  Index n_;
  Index width_ = 0;  // Of a group of rows, and also the number of column nodes.
  Orders trees_;
  std::vector<char> live_rows_;
  Indices leaders_;  // For each column node, one of its columns that is not zero.
};

template <class Scalar>
Proposals exact_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                       const Context& context) {
  std::optional<Orders> trees = ExactSearch<Wide<Scalar>>(request.source, context).run();
  if (!trees) return {};
  Proposal found{std::move(*trees)};
  found.suits_any_rank = false;
  return {std::move(found)};
}

}  // namespace butterfly::detail
