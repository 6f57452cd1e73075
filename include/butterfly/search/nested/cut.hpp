// Halving the groups from nothing, as a maximum cut, for lines that are already paired.
//
// The weight W(i, j) between two positions of a group is |x[i] y[j] - x[j] y[i]|^2, summed over the
// pairs (x, y). That minor is zero within a half, so without noise the graph is bipartite, and its
// two sides are the halves.
//
// 1. With D the degrees, D^-1 W then has the eigenvalue -1, and its eigenvector is 1 on one side
//    and -1 on the other. Power iteration finds it. W is never formed: the minor expands into three
//    sums, so a product costs O(N) for each pair.
// 2. A sparse matrix gives a graph so loosely connected that power iteration is too slow to cross
//    it. So a thorough search also two-colours a spanning forest of the heaviest edges.
// 3. Each vector is split at its median, and 2-means improves that. Each group takes the better.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "butterfly/search/nested/largest.hpp"
#include "butterfly/search/nested/split.hpp"

namespace butterfly::detail::nested {

/// W v.
template <class Scalar>
std::vector<float> weights_times(const Lines<Scalar>& pairs, const std::vector<float>& v,
                                 const Context& context) {
  const Index n = pairs.size;
  const Index width = pairs.width;
  const auto add_pair = [&](Planar<Scalar> x, Planar<Scalar> y, float* out) {
    with_group_pack<Scalar>(width, [=, &v](auto pack) {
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
  };
  return sum_over_pairs<Scalar>(pairs, n, context, add_pair);
}

/// One step on one group: v becomes (shift - D^-1 W) v, without its part along the constant
/// eigenvector, and with 1 as its largest magnitude. `image` is W v.
inline void power_step(float* v, const float* image, const float* degrees, Index width) {
  constexpr float shift = 0.25;  // Enough to favour the eigenvalue -1 over its mirror image.
  double total = least_normal;
  double sum = 0;
  for (Index k = 0; k < width; ++k) {
    // Where the degree is mere rounding, the mean of the neighbours can leave its range.
    v[k] = degrees[k] > 0 ? shift * v[k] - std::clamp(image[k] / degrees[k], -1.0F, 1.0F) : 0;
    total += std::abs(degrees[k]);
    sum += degrees[k] * v[k];
  }
  float largest = least_normal;
  for (Index k = 0; k < width; ++k) {
    if (degrees[k] > 0) v[k] -= static_cast<float>(sum / total);
    largest = std::max(largest, std::abs(v[k]));
  }
  for (Index k = 0; k < width; ++k) v[k] /= largest;
}

/// The halves that power iteration reaches from v, whose entries lie between -1 and 1.
template <class Scalar>
Sides spectral_cut(const Lines<Scalar>& pairs, std::vector<float> v, int steps,
                   const Context& context) {
  const std::vector<float> degrees = weights_times(pairs, std::vector<float>(v.size(), 1), context);
  for (int step = 0; step < steps; ++step) {
    const std::vector<float> image = weights_times(pairs, v, context);
    for (Index at = 0; at < pairs.size; at += pairs.width) {
      power_step(&v[at], &image[at], &degrees[at], pairs.width);
    }
  }
  return split_at_median(v, pairs.width);
}

/// 1 or -1 for each of n nodes, unlike across each edge of the spanning forest that Kruskal's
/// algorithm grows from the least keys. Edge e joins ends[2 e] and ends[2 e + 1], and is left out
/// unless its key is negative.
inline std::vector<float> colour_forest(Index n, const Indices& ends,
                                        const std::vector<double>& keys) {
  Indices edges(keys.size());
  Index count = 0;
  for (Index edge = 0; edge < length(keys); ++edge) {
    if (keys[edge] < 0) edges[count++] = edge;
  }
  edges.erase(edges.begin() + count, edges.end());
  sort_by_key(edges, keys);

  std::vector<float> colours(n, 1);
  Indices roots = first_indices(n);
  Indices next = first_indices(n);  // The nodes of each tree form a cycle.
  Indices sizes(n, 1);
  for (const Index edge : edges) {
    const Index a = ends[2 * edge];
    const Index b = ends[2 * edge + 1];
    Index larger = roots[a];
    Index smaller = roots[b];
    if (larger == smaller) continue;
    if (sizes[larger] < sizes[smaller]) std::swap(larger, smaller);
    const float flip = -colours[a] * colours[b];
    for (Index node = smaller; roots[node] == smaller; node = next[node]) {
      roots[node] = larger;
      colours[node] *= flip;
    }
    std::swap(next[larger], next[smaller]);
    sizes[larger] += sizes[smaller];
  }
  return colours;
}

/// The colours of a forest of heavy minors. For each pair and group, the candidate edges join the
/// position of most energy, the hub, to those with which it has the largest minors.
template <class Scalar>
std::vector<float> forest_colours(const Lines<Scalar>& pairs, const Context& context) {
  constexpr Index most_spokes = 8;     // A constant, so that finding them stays linear.
  constexpr Index work_per_entry = 8;  // Two scalar passes, against one pass of packs.
  using One = Pack<Scalar, 1>;
  const Index spokes = std::min(most_spokes, pairs.width / 2);
  const Index edges_per_pair = pairs.groups() * spokes;
  std::vector<double> keys(pairs.count() / 2 * edges_per_pair);
  Indices ends(2 * keys.size());
  context.for_ranges(pairs.count() / 2, work_per_entry * pairs.size, [&](Index first, Index last) {
    std::array<Peak, most_spokes> minors{};
    for (Index p = first, edge = first * edges_per_pair; p < last; ++p) {
      const Planar<Scalar> x = pairs[2 * p];
      const Planar<Scalar> y = pairs[2 * p + 1];
      const auto energy = [&](Index k) { return squared(x.get(k)) + squared(y.get(k)); };
      for (Index at = 0; at < pairs.size; at += pairs.width) {
        Peak hub{};
        find_largest(at, at + pairs.width, energy, &hub, 1);
        const Projection<One> onto(Direction<Scalar>{x.get(hub.position), y.get(hub.position)});
        const auto minor = [&](Index k) {
          return onto.lost(One::all(x.get(k)), One::all(y.get(k)));
        };
        find_largest(at, at + pairs.width, minor, minors.data(), spokes);
        for (Index k = 0; k < spokes; ++k, ++edge) {
          ends[2 * edge] = hub.position;
          ends[2 * edge + 1] = minors[k].position;
          keys[edge] = minors[k].value > 0 ? -(minors[k].value / hub.value) : 0;
        }
      }
    }
  });
  return colour_forest(pairs.size, ends, keys);
}

/// The halves, from all pairs if `thorough` and else from a sample. It works on a copy of them when
/// `roots` of their magnitudes are to be taken.
template <class Scalar>
Sides maximum_cut(const Lines<Scalar>& pairs, int roots, bool thorough, Context& context) {
  constexpr Index sampled_pairs = 64;  // A constant, so that a quick cut costs O(N).
  // Only the signs must be about right, since 2-means follows.
  constexpr int quick_steps = 10;
  constexpr int thorough_steps = 20;
  constexpr int forest_steps = 2;  // They place the positions that the forest has missed.
  const Index n = pairs.size;
  const Index count = thorough ? pairs.count() : std::min(2 * sampled_pairs, pairs.count());
  Lines<Scalar> sample = pairs;
  permute_runs(sample.columns.data(), context.random.permutation(pairs.count() / 2), 2);
  sample.columns.erase(sample.columns.begin() + count, sample.columns.end());
  const Columns<Scalar> copies(n, roots > 0 ? count : 0, Uninitialized{});
  if (roots > 0) {
    context.for_ranges(count, n, [&](Index first, Index last) {
      for (Index k = first; k < last; ++k) {
        take_magnitude_roots(sample[k], n, roots, copies[k]);
        sample.columns[k] = k;
      }
    });
    sample.storage = &copies;
  }

  std::vector<float> start(n);
  for (float& entry : start) entry = static_cast<float>(context.random.uniform() - 0.5);
  const int steps = thorough ? thorough_steps : quick_steps;
  Split split = two_means(sample, spectral_cut(sample, std::move(start), steps, context), context);
  if (thorough) {
    const Sides other =
        spectral_cut(sample, forest_colours(sample, context), forest_steps, context);
    improve_split(split, sample, other, context);
  }
  return std::move(split.sides);
}

/// Gives 2-means the maximum cut as another start, to get it out of a local minimum.
template <class Scalar>
void improve_by_cut(Split& split, const Lines<Scalar>& pairs, int roots, bool thorough,
                    Context& context) {
  improve_split(split, pairs, maximum_cut(pairs, roots, thorough, context), context);
}

}  // namespace butterfly::detail::nested
