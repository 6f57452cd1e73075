// Some entries of a product of block factors, along the few paths that lead to them.
//
// A product with a unit vector touches every block. But each position of the working vectors is
// reached only from the columns of one node, its *hull*. So a walk from some rows back to some
// columns leaves out each position whose hull has none of those columns. With ranks of k, one
// entry then takes O(k^2 log N) time, and neighbouring entries share most of their path.
//
// Every position must be written before it is read, as in all that the factorizers build.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <queue>
#include <utility>
#include <vector>

#include "butterfly/matrix/program/block_program.hpp"

namespace butterfly::detail {

/// The first and the last of some places, or none.
struct Hull {
  int first = std::numeric_limits<int>::max();
  int last = -1;

  bool is_empty() const { return last < first; }
  bool operator==(Hull other) const { return first == other.first && last == other.last; }
  void add(Hull other) { *this = {std::min(first, other.first), std::max(last, other.last)}; }
};

/// A factor whose rows and columns are numbered from those positions on. It must outlive its use.
template <class Scalar>
struct PlacedFactor {
  const BlockFactor<Scalar>* factor;
  bool transposed;
  Index first_row;
  Index first_column;

  template <class Use>
  void for_each_position(const Block& block, bool of_outputs, const Use& use) const {
    const bool of_columns = of_outputs == transposed;
    const Index offset = of_columns ? first_column : first_row;
    detail::for_each_position(*factor, block, of_columns, [&](Index k) { use(offset + k); });
  }
};

template <class Scalar>
class Paths {
 public:
  /// The factors come in the order of a product.
  Paths(std::vector<PlacedFactor<Scalar>> factors, Index width)
      : factors_(std::move(factors)), hulls_(width), starts_(width + 2, 0) {
    for (const PlacedFactor<Scalar>& placed : factors_)
      first_blocks_.push_back(first_blocks_.back() + length(placed.factor->blocks));
    for_each_block([&](const auto& placed, const Block& block, Index /*number*/) {
      placed.for_each_position(block, true, [&](Index k) { ++starts_[k + 2]; });
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    writers_.resize(starts_.back());
    for_each_block([&](const auto& placed, const Block& block, Index number) {
      placed.for_each_position(block, true, [&](Index k) {
        writers_[starts_[k + 1]++] = static_cast<std::uint32_t>(number);
      });
    });
  }

  /// Set those of the inputs, and then spread them.
  Hull& hull(Index position) { return hulls_[position]; }

  void spread_hulls() {
    sorted_.clear();
    for_each_block([&](const auto& placed, const Block& block, Index number) {
      Hull all;
      placed.for_each_position(block, false, [&](Index k) { all.add(hulls_[k]); });
      placed.for_each_position(block, true, [&](Index k) { hulls_[k].add(all); });
      if (!placed.transposed && block.cols > widest_scanned) sort_inputs(placed, block, number);
    });
  }

  /// Reuses its memory from one walk to the next.
  class Walk {
   public:
    explicit Walk(const Paths& paths)
        : paths_(paths), weights_(paths.hulls_.size()), pending_(paths.first_blocks_.back()) {}

    void add(Index position, Scalar weight) {
      if (weight == Scalar{0}) return;
      const bool is_new = weights_[position] == Scalar{0};
      weights_[position] += weight;
      if (!is_new) return;
      touched_.push_back(position);
      for (auto k = paths_.starts_[position]; k < paths_.starts_[position + 1]; ++k) {
        const std::uint32_t block = paths_.writers_[k];
        if (pending_[block].is_empty()) queue_.push(block);
        pending_[block].add({static_cast<int>(position), static_cast<int>(position)});
      }
    }

    /// Carries what was added back towards the `targets`, which are rising places of columns. Calls
    /// use(position, weight) for each position on the way.
    template <class Use>
    void finish(const std::vector<int>& targets, const Use& use) {
      targets_ = &targets;
      recent_ = {};
      for (Index step = length(paths_.factors_) - 1; !queue_.empty();) {
        const Index number = queue_.top();
        queue_.pop();
        while (number < paths_.first_blocks_[step]) --step;
        const PlacedFactor<Scalar>& placed = paths_.factors_[step];
        const Block& block = placed.factor->blocks[number - paths_.first_blocks_[step]];
        const Hull outputs = std::exchange(pending_[number], {});
        placed.transposed ? gather(placed, block) : spread(placed, block, number, outputs);
      }
      for (const Index position : touched_) use(position, std::exchange(weights_[position], {}));
      touched_.clear();
    }

   private:
    using Stretch = Eigen::Map<const Vector<Scalar>>;

    /// Most positions have the hull of the one before.
    bool leads_to_a_target(Index position) {
      const Hull hull = paths_.hulls_[position];
      if (hull == recent_.first) return recent_.second;
      const auto next = std::lower_bound(targets_->begin(), targets_->end(), hull.first);
      recent_ = {hull, next != targets_->end() && *next <= hull.last};
      return recent_.second;
    }

    /// From the rows of a block to its columns.
    void spread(const PlacedFactor<Scalar>& placed, const Block& block, Index number,
                Hull outputs) {
      const BlockFactor<Scalar>& factor = *placed.factor;
      const Index stride = std::max(1, block.rows.stride);
      const Index first = (outputs.first - placed.first_row - block.rows.first) / stride;
      const Index count = (outputs.last - outputs.first) / stride + 1;
      const std::uint32_t* const indices = factor.indices_of(block);
      buffer_.resize(count);
      for (Index i = 0; i < count; ++i) buffer_[i] = weights_[outputs.first + i * stride];
      for (Index i = 0; i < count && factor.interpolative; ++i) {
        const Index position = placed.first_column + indices[first + i];
        if (leads_to_a_target(position)) add(position, buffer_[i]);
      }
      const auto position_of = [&](Index j) {
        return placed.first_column + indices[factor.passed(block) + j];
      };
      const auto pass_on = [&](Index j) {
        const Stretch column(factor.values_of(block) + j * block.rows.count + first, count);
        add(position_of(j), column.cwiseProduct(Stretch(buffer_.data(), count)).sum());
      };
      const std::vector<std::uint32_t>* const sorted = paths_.sorted_inputs(block, number);
      if (sorted == nullptr) {
        for (Index j = 0; j < block.cols; ++j) {
          if (leads_to_a_target(position_of(j))) pass_on(j);
        }
        return;
      }
      auto next = sorted->begin();
      for (const int target : *targets_) {
        next = std::partition_point(next, sorted->end(), [&](std::uint32_t j) {
          return paths_.hulls_[position_of(j)].last < target;
        });
        while (next != sorted->end() && paths_.hulls_[position_of(*next)].first <= target)
          pass_on(*next++);
      }
    }

    /// From the columns of a transposed block to its rows.
    void gather(const PlacedFactor<Scalar>& placed, const Block& block) {
      const BlockFactor<Scalar>& factor = *placed.factor;
      const Index count = block.rows.count;
      const std::uint32_t* index = factor.indices_of(block);
      buffer_.assign(count, Scalar{0});
      for (Index i = 0; i < factor.passed(block); ++i)
        buffer_[i] = weights_[placed.first_column + *index++];
      Eigen::Map<Vector<Scalar>> sum(buffer_.data(), count);
      for (Index j = 0; j < block.cols; ++j) {
        const Scalar weight = weights_[placed.first_column + index[j]];
        if (weight != Scalar{0})
          sum += weight * Stretch(factor.values_of(block) + j * count, count);
      }
      for (Index i = 0; i < count; ++i) {
        const Index position = placed.first_row + block.rows[i];
        if (leads_to_a_target(position)) add(position, buffer_[i]);
      }
    }

    const Paths& paths_;
    std::vector<Scalar> weights_;
    std::vector<Hull> pending_;  // For each block, the outputs that have a weight.
    std::priority_queue<std::uint32_t> queue_;
    Indices touched_;
    std::vector<Scalar> buffer_;
    const std::vector<int>* targets_ = nullptr;
    std::pair<Hull, bool> recent_;
  };

 private:
  /// The columns of a wider block are searched. A low rank has one with all of the matrix's.
  static constexpr int widest_scanned = 96;

  template <class Use>
  void for_each_block(const Use& use) const {
    Index number = 0;
    for (const PlacedFactor<Scalar>& placed : factors_) {
      for (const Block& block : placed.factor->blocks) use(placed, block, number++);
    }
  }

  /// By their hulls, unless one lies within another.
  void sort_inputs(const PlacedFactor<Scalar>& placed, const Block& block, Index number) {
    const std::uint32_t* const indices =
        placed.factor->indices_of(block) + placed.factor->passed(block);
    const auto hull_of = [&](std::uint32_t j) { return hulls_[placed.first_column + indices[j]]; };
    std::vector<std::uint32_t> order;
    for (std::uint32_t j = 0; j < static_cast<std::uint32_t>(block.cols); ++j) {
      if (!hull_of(j).is_empty()) order.push_back(j);
    }
    std::sort(order.begin(), order.end(), [&](std::uint32_t a, std::uint32_t b) {
      return std::pair(hull_of(a).first, a) < std::pair(hull_of(b).first, b);
    });
    const auto by_last = [&](std::uint32_t a, std::uint32_t b) {
      return hull_of(a).last < hull_of(b).last;
    };
    if (std::is_sorted(order.begin(), order.end(), by_last))
      sorted_.emplace_back(number, std::move(order));
  }

  const std::vector<std::uint32_t>* sorted_inputs(const Block& block, Index number) const {
    if (block.cols <= widest_scanned) return nullptr;
    const auto found = std::partition_point(sorted_.begin(), sorted_.end(),
                                            [=](const auto& own) { return own.first < number; });
    return found != sorted_.end() && found->first == number ? &found->second : nullptr;
  }

  std::vector<PlacedFactor<Scalar>> factors_;
  Indices first_blocks_{0};  // The blocks of all factors are numbered in turn.
  std::vector<Hull> hulls_;
  std::vector<std::uint32_t> starts_;  // For each position, where its writers begin.
  std::vector<std::uint32_t> writers_;
  std::vector<std::pair<Index, std::vector<std::uint32_t>>> sorted_;
};

}  // namespace butterfly::detail
