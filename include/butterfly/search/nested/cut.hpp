// Halving the groups from nothing, as a maximum cut, for lines that are already paired.
//
// The weight between two positions of a group is their squared 2 x 2 minor, summed over the pairs.
// It is zero within a half, so without noise the graph is bipartite.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/search/nested/split.hpp"
#include "butterfly/search/nested/strongest.hpp"

namespace butterfly::detail {

/// The graph's weights times v.
template <class Scalar>
std::vector<float> times_minors(const Lines<Scalar>& pairs, const std::vector<float>& v,
                                const Context& context) {
  const Index n = pairs.size;
  const Index width = pairs.width;
  return sum_over_pairs<Scalar>(
      pairs, n, context, [&](Planar<Scalar> x, Planar<Scalar> y, float* out) {
        with_widest_pack<Scalar>(width, [=, &v](auto pack) {
          using P = decltype(pack);
          using V = typename P::V;
          for (Index at = 0; at < n; at += width) {
            GramSums<Scalar, P> sums;
            for (Index k = at; k < at + width; k += P::lanes) {
              sums.add(x.template read<P>(k), y.template read<P>(k), load<V>(&v[k]));
            }
            const float xx = sum_lanes(sums.xx);
            const float yy = sum_lanes(sums.yy);
            const P xy = P::all(sums.xy.sum() * -2.0F);
            for (Index k = at; k < at + width; k += P::lanes) {
              const P a = x.template read<P>(k);
              const P b = y.template read<P>(k);
              const V cross = P{}.plus_conjugated(a, b * xy).re;
              store(out + k, load<V>(out + k) + a.energy() * yy + b.energy() * xx + cross);
            }
          }
        });
      });
}

/// Power iteration toward the lowest eigenvector of D^-1 W, whose sign is the side however the
/// magnitudes vary. The entries of v lie between -1 and 1.
template <class Scalar>
void refine_cut(const Lines<Scalar>& pairs, std::vector<float>& v, int iterations,
                const Context& context) {
  constexpr float shift = 0.25;  // Enough to favour the eigenvalue -1 over its mirror image.
  const std::vector<float> degrees = times_minors(pairs, std::vector<float>(v.size(), 1), context);
  for (int iteration = 0; iteration < iterations; ++iteration) {
    const std::vector<float> image = times_minors(pairs, v, context);
    for (Index at = 0; at < pairs.size; at += pairs.width) {
      double total = tiny;
      double sum = 0;
      for (Index k = at; k < at + pairs.width; ++k) {
        // Where the degree is mere rounding, the mean of the neighbours can leave its range.
        v[k] = degrees[k] > 0 ? shift * v[k] - std::clamp(image[k] / degrees[k], -1.0F, 1.0F) : 0;
        total += std::abs(degrees[k]);
        sum += degrees[k] * v[k];
      }
      float largest = tiny;
      for (Index k = at; k < at + pairs.width; ++k) {
        if (degrees[k] > 0) v[k] -= static_cast<float>(sum / total);
        largest = std::max(largest, std::abs(v[k]));
      }
      for (Index k = at; k < at + pairs.width; ++k) v[k] /= largest;
    }
  }
}

/// Two-colours a forest that grows by the heaviest edges first, as in Kruskal's algorithm.
class ParityForest {
 public:
  void add_edge(Index a, Index b, double weight) {
    ends_.push_back(a);
    ends_.push_back(b);
    keys_.push_back(-weight);
  }

  /// 1 or -1 for each of n nodes.
  std::vector<float> colours(Index n) const {
    Indices edges = first_indices(length(keys_));
    sort_by_key(edges, keys_);
    std::vector<float> colours(n, 1);
    Indices owners = first_indices(n);
    std::vector<Indices> members(n);
    for (Index k = 0; k < n; ++k) members[k].push_back(k);
    for (const Index edge : edges) {
      Index kept = owners[ends_[2 * edge]];
      Index moved = owners[ends_[2 * edge + 1]];
      if (kept == moved) continue;
      if (members[kept].size() < members[moved].size()) std::swap(kept, moved);
      const float flip = -colours[ends_[2 * edge]] * colours[ends_[2 * edge + 1]];
      for (const Index member : members[moved]) {
        owners[member] = kept;
        colours[member] *= flip;
        members[kept].push_back(member);
      }
    }
    return colours;
  }

 private:
  Indices ends_;
  std::vector<double> keys_;
};

/// The cut of a forest of heavy minors. A sparse matrix has a graph that hangs together so loosely
/// that power iteration would take too long to cross it.
template <class Scalar>
std::vector<float> forest_cut(const Lines<Scalar>& pairs, const Context& context) {
  const Index count = std::min<Index>(8, pairs.width / 2);
  std::vector<std::vector<Entry>> stars(pairs.count() / 2);
  context.for_ranges(length(stars), 8 * pairs.size, [&](Index first, Index last) {
    for (Index p = first; p < last; ++p) {
      const Planar<Scalar> x = pairs.at[2 * p];
      const Planar<Scalar> y = pairs.at[2 * p + 1];
      for (Index at = 0; at < pairs.size; at += pairs.width) {
        const auto energy = [&](Index k) { return squared(x.get(k)) + squared(y.get(k)); };
        append_strongest(at, at + pairs.width, 1, energy, stars[p]);
        const Entry hub = stars[p].back();
        const Projection<Pack<Scalar, 1>> onto(
            Direction<Scalar>{x.get(hub.position), y.get(hub.position)});
        const auto minor = [&](Index k) {
          return onto.lost(Pack<Scalar, 1>::all(x.get(k)), Pack<Scalar, 1>::all(y.get(k)));
        };
        append_strongest(at, at + pairs.width, count, minor, stars[p]);
      }
    }
  });
  ParityForest forest;
  for (const std::vector<Entry>& star : stars) {
    for (Index hub = 0; hub < length(star); hub += count + 1) {
      for (Index k = hub + 1; k <= hub + count && star[k].value > 0; ++k) {
        forest.add_edge(star[hub].position, star[k].position, star[k].value / star[hub].value);
      }
    }
  }
  return forest.colours(pairs.size);
}

/// A split from nothing, on a compressed copy of the pairs: all if `thorough`, else a sample.
template <class Scalar>
Sides fresh_sides(const Lines<Scalar>& pairs, int roots, bool thorough, Context& context) {
  constexpr Index sampled_pairs = 64;
  constexpr int iterations = 10;
  const Index count = thorough ? pairs.count() / 2 : std::min(sampled_pairs, pairs.count() / 2);
  Indices drawn = context.random.permutation(pairs.count() / 2);
  Lines<Scalar> sample{{}, pairs.size, pairs.width};
  for (Index k = 0; k < 2 * count; ++k) sample.at.push_back(pairs.at[2 * drawn[k / 2] + k % 2]);
  const Columns<Scalar> copies(pairs.size, roots > 0 ? 2 * count : 0, Uninitialized{});
  context.for_ranges(roots > 0 ? 2 * count : 0, pairs.size, [&](Index first, Index last) {
    for (Index k = first; k < last; ++k) {
      compress(sample.at[k], pairs.size, roots, copies[k]);
      sample.at[k] = copies[k];
    }
  });
  const auto settle = [&](std::vector<float> cut, int steps) {
    refine_cut(sample, cut, steps, context);
    Sides sides(pairs.size, 0);
    choose_sides(cut, pairs.width, sides);
    return sides;
  };
  std::vector<float> cut(pairs.size);
  for (float& entry : cut) entry = static_cast<float>(context.random.uniform() - 0.5);
  Split split = settle_sides(sample, settle(cut, thorough ? 2 * iterations : iterations), context);
  if (thorough) improve_split(split, sample, settle(forest_cut(sample, context), 2), context);
  return split.sides;
}

}  // namespace butterfly::detail
