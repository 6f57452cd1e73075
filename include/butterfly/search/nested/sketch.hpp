// Each half of each group of some lines, in full or summed into fewer entries.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/linalg/panels.hpp"
#include "butterfly/search/nested/level.hpp"

namespace butterfly::detail {

template <class Scalar>
class Sketch {
 public:
  /// Keeps at most `block_size` entries of each half. That is a power of two, and at least a pack.
  Sketch(const Lines<Scalar>& lines, const Sides& sides, Index block_size, Context& context)
      : count_(lines.count()),
        blocks_(2 * lines.groups()),
        block_size_(std::min(block_size, lines.width / 2)),
        entries_(count_, blocks_ * block_size_),
        energies_(count_, blocks_ + 1) {
    const bool whole = 2 * block_size_ == lines.width;
    const Indices order =
        whole ? halves_order(sides, lines.width) : first_indices(blocks_ * block_size_);
    const Folding folding = whole ? Folding{} : draw_folding(sides, context.random);
    // Whole panels at a time, so that no two threads write to one cache line.
    constexpr Index panel = Panels<Scalar>::width;
    context.for_ranges((count_ + panel - 1) / panel, panel * lines.size,
                       [&](Index first, Index last) {
                         const Columns<Scalar> sums(length(order), 1, Uninitialized{});
                         for (Index k = first * panel; k < std::min(count_, last * panel); ++k) {
                           if (!whole) fold(lines, k, folding, sums[0]);
                           put(k, whole ? lines.at[k] : sums[0], order);
                         }
                       });
  }

  Index count() const { return count_; }
  Index blocks() const { return blocks_; }
  Index block_size() const { return block_size_; }
  const Panels<Scalar>& entries() const { return entries_; }
  /// Of each block, and then of the whole line.
  const Panels<float>& energies() const { return energies_; }

 private:
  using P = Pack<Scalar>;

  struct Folding {
    std::vector<float> weights;  // A random sign or zero, for each half and position.
    Indices turns;  // Each stretch starts at a pack of its own, in case the sides have a period.
  };

  Folding draw_folding(const Sides& sides, Random& random) const {
    const Index n = length(sides);
    Folding folding{std::vector<float>(2 * n), Indices(n / block_size_)};
    for (Index k = 0; k < n; ++k)
      folding.weights[sides[k] != 0 ? k : n + k] = random.bits() % 2 == 0 ? 1 : -1;
    for (Index& turn : folding.turns) turn = random.below(block_size_ / P::lanes) * P::lanes;
    return folding;
  }

  /// Sums each half, with random signs, into a block. That keeps the rank of every block.
  void fold(const Lines<Scalar>& lines, Index line, const Folding& folding,
            Planar<Scalar> to) const {
    using V = typename P::V;
    const Index n = lines.size;
    const Index size = block_size_;
    const Index stretches = lines.width / size;
    const Planar<Scalar> from = lines.at[line];
    const float* const weights = folding.weights.data();
    for (Index g = 0; g < lines.groups(); ++g) {
      const Index* const turns = &folding.turns[g * stretches];
      for (Index d = 0; d < size; d += P::lanes) {
        P first{};
        P second{};
        for (Index s = 0, at = g * lines.width; s < stretches; ++s, at += size) {
          const Index k = at + (d ^ turns[s]);
          first = first + from.template read<P>(k).times(load<V>(weights + k));
          second = second + from.template read<P>(k).times(load<V>(weights + n + k));
        }
        to.write(2 * g * size + d, first);
        to.write((2 * g + 1) * size + d, second);
      }
    }
  }

  /// Entry d of the line is from.get(order[d]).
  void put(Index line, Planar<Scalar> from, const Indices& order) {
    float total = 0;
    for (Index block = 0, d = 0; block < blocks_; ++block) {
      float energy = 0;
      for (; d < (block + 1) * block_size_; ++d) {
        entries_.set(line, d, from.get(order[d]));
        energy += squared(from.get(order[d]));
      }
      energies_.set(line, block, energy);
      total += energy;
    }
    energies_.set(line, blocks_, total);
  }

  Index count_;
  Index blocks_;
  Index block_size_;
  Panels<Scalar> entries_;
  Panels<float> energies_;
};

}  // namespace butterfly::detail
