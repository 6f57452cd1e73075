// Improving the halves of the groups by balanced 2-means, for lines that are already paired.
//
// For a right pair (x, y), the points (x[k], y[k]) of a group lie on two straight lines through the
// origin, one for each half. Their directions, for all pairs, are the two centres of 2-means.
//
// 1. Fit each pair's direction on each half.
// 2. For each position, sum over the pairs its squared distance from either direction.
// 3. Sort each group by the difference of the two sums, and split it at the median.
//
// Steps 1 and 3 are both exact minimizations, so the residual never rises. A round is one pass over
// the pairs. This is Lloyd's iteration, so it finds a local minimum: cut.hpp gives it a good start.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "butterfly/search/nested/lines.hpp"

namespace butterfly::detail::nested {

struct Split {
  Sides sides;
  std::vector<double> residuals;  ///< What each group's rank-one fits lose.

  double residual() const { return std::accumulate(residuals.begin(), residuals.end(), 0.0); }
};

/// The sum of what add(x, y, sums) adds for each pair to `count` zeros, the same on any threads.
template <class Scalar>
std::vector<float> sum_over_pairs(const Lines<Scalar>& pairs, Index count, const Context& context,
                                  FunctionRef<void(Planar<Scalar>, Planar<Scalar>, float*)> add) {
  constexpr Index most_tasks = 32;  // Each has sums of its own, which one thread then adds up.
  constexpr Index least_entries = Index{1} << 16;  // Of a task: some tens of microseconds.
  const Index tasks = std::clamp<Index>(pairs.count() * pairs.size / least_entries, 1, most_tasks);
  std::vector<float> total(count);
  std::vector<float> partial((tasks - 1) * count);
  const auto sums_of = [&](Index task) {
    return task == 0 ? total.data() : &partial[(task - 1) * count];
  };
  context.for_ranges(tasks, least_entries, [&](Index first, Index last) {
    const Index all = pairs.count() / 2;
    for (Index task = first; task < last; ++task) {
      for (Index p = all * task / tasks; p < all * (task + 1) / tasks; ++p) {
        add(pairs[2 * p], pairs[2 * p + 1], sums_of(task));
      }
    }
  });
  for (Index task = 1; task < tasks; ++task) {
    add_multiple<float>({total.data(), 0}, 1, {sums_of(task), 0}, count);
  }
  return total;
}

/// Puts the higher scores of each group in its first half. Ties keep the sides that they have.
inline void reassign_sides(const std::vector<float>& scores, Index width, Sides& sides) {
  Indices order = first_indices(length(sides));
  const auto before = [score = scores.data(), side = sides.data()](Index a, Index b) {
    if (score[a] != score[b]) return score[a] > score[b];
    return side[a] != side[b] ? side[a] > side[b] : a < b;
  };
  for (auto group = order.begin(); group != order.end(); group += width) {
    std::nth_element(group, group + width / 2, group + width, before);
    for (Index k = 0; k < width; ++k) sides[group[k]] = k < width / 2 ? 1 : 0;
  }
}

/// The same from no sides: ties go by position.
inline Sides split_at_median(const std::vector<float>& scores, Index width) {
  Sides sides(scores.size());
  reassign_sides(scores, width, sides);
  return sides;
}

/// What each position loses under the directions of the first halves, and then of the second.
template <class Scalar>
std::vector<float> side_costs(const Lines<Scalar>& pairs, const Sides& sides,
                              const Context& context) {
  const Index n = pairs.size;
  const Index width = pairs.width;
  const auto add_pair = [&](Planar<Scalar> x, Planar<Scalar> y, float* costs) {
    with_group_pack<Scalar>(width, [=, &sides](auto pack) {
      using P = decltype(pack);
      using V = typename P::V;
      for (Index at = 0; at < n; at += width) {
        const auto directions = half_directions<P>(x + at, y + at, &sides[at], width);
        const Projection<P> first(directions[0]);
        const Projection<P> second(directions[1]);
        for (Index k = at; k < at + width; k += P::lanes) {
          const P u = x.template read<P>(k);
          const P v = y.template read<P>(k);
          store(costs + k, load<V>(costs + k) + first.lost(u, v));
          store(costs + n + k, load<V>(costs + n + k) + second.lost(u, v));
        }
      }
    });
  };
  return sum_over_pairs<Scalar>(pairs, 2 * n, context, add_pair);
}

template <class Scalar>
Split two_means(const Lines<Scalar>& pairs, const Sides& start, const Context& context) {
  constexpr int most_rounds = 12;  // Only a bound: `least_gain` is what should end them.
  // A round that gains less than this share of the residual is the last. Noise alone gives as much.
  constexpr double least_gain = 2e-3;
  const Index n = pairs.size;
  Split split{start, std::vector<double>(pairs.groups())};
  std::vector<float> scores(n);
  for (int round = 0; round < most_rounds; ++round) {
    const std::vector<float> costs = side_costs(pairs, split.sides, context);
    const auto cost = [&](Index k) { return costs[split.sides[k] != 0 ? k : n + k]; };
    double before = 0;
    for (Index k = 0; k < n; ++k) {
      before += cost(k);
      scores[k] = costs[n + k] - costs[k];
    }
    reassign_sides(scores, pairs.width, split.sides);
    for (Index g = 0, k = 0; g < length(split.residuals); ++g) {
      split.residuals[g] = 0;
      for (; k < (g + 1) * pairs.width; ++k) split.residuals[g] += cost(k);
    }
    if (split.residual() >= (1 - least_gain) * before) break;
  }
  return split;
}

/// Whether both make the same halves, whichever of them they call the first.
inline bool have_same_halves(const Sides& a, const Sides& b, Index width) {
  for (Index first = 0; first < length(a); first += width) {
    for (Index k = first; k < first + width; ++k) {
      if ((a[k] == a[first]) != (b[k] == b[first])) return false;
    }
  }
  return true;
}

/// Runs 2-means from another start, and takes its outcome in the groups where that is better.
template <class Scalar>
void improve_split(Split& split, const Lines<Scalar>& pairs, const Sides& start,
                   const Context& context) {
  if (have_same_halves(start, split.sides, pairs.width)) return;
  const Split other = two_means(pairs, start, context);
  for (Index g = 0; g < length(split.residuals); ++g) {
    if (other.residuals[g] >= split.residuals[g]) continue;
    split.residuals[g] = other.residuals[g];
    std::copy_n(&other.sides[g * pairs.width], pairs.width, &split.sides[g * pairs.width]);
  }
}

}  // namespace butterfly::detail::nested
