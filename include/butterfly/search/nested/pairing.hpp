// Pairing the lines, for groups that are already halved, in quadratic time.
//
// All lines are paired on a short sketch, and the half of the pairs that is best on the full lines
// is kept. Then the sketch doubles. The hard lines come last, when they have few rivals and their
// exact costs are cheap.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/search/nested/matching.hpp"
#include "butterfly/search/nested/sketch.hpp"

namespace butterfly::detail {

struct PairingRules {
  /// At most this many lines are paired on their full length, with swaps of partners.
  Index exact_lines;
  /// The share of what a pair's fit explains that is taken off its cost. Two lines with disjoint
  /// supports lose nothing, but that is no evidence, so a pair that overlaps and fits goes first.
  float reward;
};

template <class Scalar>
class Pairer {
 public:
  /// Entries 2 k and 2 k + 1 of the result are partners. The better half of `hint` is kept.
  Indices pair(const Lines<Scalar>& lines, const Sides& sides, const Indices& hint,
               PairingRules rules, Context& context) {
    // Enough to tell a partner from thousands of strangers, at a noise of one half.
    constexpr Index first_entries = 64;
    constexpr Index least_block_size = 16;
    Index block_size = std::max(least_block_size, first_entries / (2 * lines.groups()));
    // In a random order, so that ties fall differently in each attempt.
    Indices free = hint.empty() ? context.random.permutation(lines.count()) : hint;
    Indices pairs;
    for (bool paired = !hint.empty();; block_size *= 2, paired = false) {
      const bool exact = length(free) <= rules.exact_lines;
      if (exact || !paired) {
        const Sketch<Scalar> sketch(lines.select(free), sides, exact ? lines.width : block_size,
                                    context);
        Indices matched = match(sketch, rules.reward, exact, context);
        for (Index& k : matched) k = free[k];
        free = std::move(matched);
      }
      if (exact) break;
      keep_better_half(lines, sides, free, pairs, context);
    }
    pairs.insert(pairs.end(), free.begin(), free.end());
    return pairs;
  }

 private:
  using V = Simd<float>;
  static constexpr int tile = Panels<Scalar>::tile;

  /// The costs between a tile of lines from i and a pack of lines from j.
  static BUTTERFLY_INLINE std::array<V, tile> costs(const Sketch<Scalar>& sketch, float reward,
                                                    Index i, Index j) {
    std::array<V, tile> sums{};
    for (Index block = 0, d = 0; block < sketch.blocks(); ++block, d += sketch.block_size()) {
      const auto products =
          sketch.entries().inner_products(i, sketch.entries(), j, d, d + sketch.block_size());
      const V many = sketch.energies().get(j, block).re;
      const float* const few = sketch.energies().address(i, block);
      BUTTERFLY_UNROLL
      for (int k = 0; k < tile; ++k) {
        // The Gram matrix's smaller eigenvalue is the weaker line's energy less what is explained.
        const V cross = products[k].energy();
        const V weaker = many < few[k] ? many : broadcast<V>(few[k]);
        const V half_gap = (many + few[k]) / 2 - weaker;
        const V explained =
            cross / (half_gap + square_roots<float>(half_gap * half_gap + cross) + tiny);
        sums[k] += weaker - (1 + reward) * explained;
      }
    }
    return sums;
  }

  /// Fills the rows of a tile with costs relative to the weaker line, and with absolute ones too
  /// if `exact`. A zero line costs 1 with all, so it takes what is left.
  void fill_tile(const Sketch<Scalar>& sketch, float reward, Index i, bool exact) {
    const float* const few = sketch.energies().address(i, sketch.blocks());
    for (Index j = 0; j < sketch.count(); j += lanes_of<float>) {
      const std::array<V, tile> cost = costs(sketch, reward, i, j);
      const V many = sketch.energies().get(j, sketch.blocks()).re;
      BUTTERFLY_UNROLL
      for (int k = 0; k < tile; ++k) {
        const V weaker = many < few[k] ? many : broadcast<V>(few[k]);
        store(relative_.row(i + k) + j, (cost[k] + tiny) / (weaker + tiny));
        if (exact) store(absolute_.row(i + k) + j, cost[k]);
      }
    }
  }

  Indices match(const Sketch<Scalar>& sketch, float reward, bool exact, const Context& context) {
    constexpr float never = std::numeric_limits<float>::infinity();
    const Index count = sketch.count();
    const Index padded = sketch.entries().padded_count();
    relative_.resize(count, padded);
    if (exact) absolute_.resize(count, padded);
    const std::vector<float> none_taken(padded, 0.0F);
    Indices nearest(count);
    const Index entries = padded * sketch.blocks() * sketch.block_size();
    context.for_ranges((count + tile - 1) / tile, entries, [&](Index first, Index last) {
      for (Index i = first * tile; i < std::min(count, last * tile); ++i) {
        if (i % tile == 0) fill_tile(sketch, reward, i, exact);
        std::fill(relative_.row(i) + count, relative_.row(i) + padded, never);
        relative_.row(i)[i] = never;
        nearest[i] = relative_.nearest(i, none_taken.data());
      }
    });
    Indices pairs = greedy_matching(relative_, std::move(nearest));
    if (exact) two_opt(absolute_, pairs);
    return pairs;
  }

  /// Moves the better half of the pairs in `free` to `kept`.
  static void keep_better_half(const Lines<Scalar>& lines, const Sides& sides, Indices& free,
                               Indices& kept, const Context& context) {
    const Index count = length(free) / 2;
    std::vector<double> costs(count);
    context.for_ranges(count, 2 * lines.size, [&](Index first, Index last) {
      for (Index p = first; p < last; ++p) {
        costs[p] = relative_cost(lines.select({free[2 * p], free[2 * p + 1]}), sides);
      }
    });
    Indices order = first_indices(count);
    sort_by_key(order, costs);
    Indices worse;
    for (Index k = 0; k < count; ++k) {
      Indices& to = k < count / 2 ? kept : worse;
      to.push_back(free[2 * order[k]]);
      to.push_back(free[2 * order[k] + 1]);
    }
    free = std::move(worse);
  }

  static double relative_cost(const Lines<Scalar>& two, const Sides& sides) {
    return with_widest_pack<Scalar>(two.width, [&](auto pack) {
      double lost = 0;
      double xx = 0;
      double yy = 0;
      for (Index at = 0; at < two.size; at += two.width) {
        for (const Gram<Scalar>& gram :
             half_grams<decltype(pack)>(two.at[0] + at, two.at[1] + at, &sides[at], two.width)) {
          lost += gram.residual();
          xx += gram.xx;
          yy += gram.yy;
        }
      }
      return (lost + tiny) / (std::min(xx, yy) + tiny);
    });
  }

  CostTable relative_;
  CostTable absolute_;
};

}  // namespace butterfly::detail
