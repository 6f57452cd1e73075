// A short stand-in for some lines, on which their pairs can be judged.
//
// Each half of each group becomes a block of a few entries. Every position is added, with a random
// sign, to one entry of its block, as in a count sketch. All lines get the same linear map, so two
// that are proportional on a half stay so. Unlike a sample, it misses no large entry of a sparse
// line. It takes one pass over the lines. A half that fits its block is copied as it is.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/linalg/panels.hpp"
#include "butterfly/search/nested/lines.hpp"

namespace butterfly::detail::nested {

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
    const Hashing hashing = draw_hashing(sides, whole ? 0 : lines.size, context.random);
    // Whole panels at a time, so that no two threads write to one cache line.
    constexpr Index panel = Panels<Scalar>::width;
    const auto fill_panels = [&](Index first, Index last) {
      const Columns<Scalar> sums(length(order), 1, Uninitialized{});
      for (Index k = first * panel; k < std::min(count_, last * panel); ++k) {
        if (!whole) sum_halves(lines, k, hashing, sums[0]);
        set_line(k, whole ? lines[k] : sums[0], order);
      }
    };
    context.for_ranges((count_ + panel - 1) / panel, panel * lines.size, fill_panels);
  }

  Index count() const { return count_; }
  Index blocks() const { return blocks_; }
  Index block_size() const { return block_size_; }
  const Panels<Scalar>& entries() const { return entries_; }
  /// Of each block, and then of the whole line.
  const Panels<float>& energies() const { return energies_; }

 private:
  using P = Pack<Scalar>;

  /// The linear map. A group is cut into stretches of a block's size, which are added up.
  struct Hashing {
    std::vector<float> signs;  ///< For each half and position. Zero in the other half.
    /// Each stretch's packs are permuted by an exclusive or, in case the sides have a period.
    Indices masks;
  };

  Hashing draw_hashing(const Sides& sides, Index n, Random& random) const {
    Hashing hashing{std::vector<float>(2 * n), Indices(n / block_size_)};
    for (Index k = 0; k < n; ++k) {
      hashing.signs[sides[k] != 0 ? k : n + k] = random.bits() % 2 == 0 ? 1 : -1;
    }
    for (Index& mask : hashing.masks) mask = random.below(block_size_ / P::lanes) * P::lanes;
    return hashing;
  }

  void sum_halves(const Lines<Scalar>& lines, Index line, const Hashing& hashing,
                  Planar<Scalar> to) const {
    using V = typename P::V;
    const Index n = lines.size;
    const Index size = block_size_;
    const Index stretches = lines.width / size;
    const Planar<Scalar> from = lines[line];
    const float* const signs = hashing.signs.data();
    for (Index g = 0; g < lines.groups(); ++g) {
      const Index* const masks = &hashing.masks[g * stretches];
      for (Index d = 0; d < size; d += P::lanes) {
        P first{};
        P second{};
        for (Index s = 0, at = g * lines.width; s < stretches; ++s, at += size) {
          const Index k = at + (d ^ masks[s]);
          first = first + from.template read<P>(k).times(load<V>(signs + k));
          second = second + from.template read<P>(k).times(load<V>(signs + n + k));
        }
        to.write(2 * g * size + d, first);
        to.write((2 * g + 1) * size + d, second);
      }
    }
  }

  /// Entry d of the line is from.get(order[d]).
  void set_line(Index line, Planar<Scalar> from, const Indices& order) {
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

}  // namespace butterfly::detail::nested
