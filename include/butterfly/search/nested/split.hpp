// Improving the halves of the groups, for lines that are already paired.
//
// Against its partner, a line's entries lie on two straight lines through the origin, one for each
// half. Here lines 2 k and 2 k + 1 are partners.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "butterfly/search/nested/level.hpp"

namespace butterfly::detail {

struct Split {
  Sides sides;
  std::vector<double> residuals;  ///< What each group's rank-one fits lose.

  double residual() const { return std::accumulate(residuals.begin(), residuals.end(), 0.0); }
};

/// The sum, in a fixed order, of what add(x, y, sums) adds for each pair to `count` zeros.
template <class Scalar>
std::vector<float> sum_over_pairs(
    const Lines<Scalar>& pairs, Index count, const Context& context,
    const std::function<void(Planar<Scalar>, Planar<Scalar>, float*)>& add) {
  constexpr Index most_shares = 32;
  constexpr Index least_entries = Index{1} << 16;
  const Index shares =
      std::clamp<Index>(pairs.count() * pairs.size / least_entries, 1, most_shares);
  std::vector<std::vector<float>> sums(shares);
  context.for_ranges(shares, least_entries, [&](Index first, Index last) {
    const Index total = pairs.count() / 2;
    for (Index share = first; share < last; ++share) {
      sums[share].assign(count, 0);
      for (Index p = total * share / shares; p < total * (share + 1) / shares; ++p) {
        add(pairs.at[2 * p], pairs.at[2 * p + 1], sums[share].data());
      }
    }
  });
  for (Index k = 1; k < shares; ++k)
    add_multiple<float>({sums[0].data(), 0}, 1, {sums[k].data(), 0}, count);
  return std::move(sums[0]);
}

/// Puts the higher scores of each group in its first half. Ties keep the sides that they have.
inline void choose_sides(const std::vector<float>& scores, Index width, Sides& sides) {
  Indices order = first_indices(length(sides));
  const auto before = [&](Index a, Index b) {
    if (scores[a] != scores[b]) return scores[a] > scores[b];
    return sides[a] != sides[b] ? sides[a] > sides[b] : a < b;
  };
  for (auto group = order.begin(); group != order.end(); group += width) {
    std::nth_element(group, group + width / 2, group + width, before);
    for (Index k = 0; k < width; ++k) sides[group[k]] = k < width / 2 ? 1 : 0;
  }
}

/// What each position loses under the directions of the first halves, and then of the second.
template <class Scalar>
std::vector<float> side_costs(const Lines<Scalar>& pairs, const Sides& sides,
                              const Context& context) {
  const Index n = pairs.size;
  const Index width = pairs.width;
  return sum_over_pairs<Scalar>(
      pairs, 2 * n, context, [&](Planar<Scalar> x, Planar<Scalar> y, float* costs) {
        with_widest_pack<Scalar>(width, [=, &sides](auto pack) {
          using P = decltype(pack);
          using V = typename P::V;
          for (Index at = 0; at < n; at += width) {
            const auto grams = half_grams<P>(x + at, y + at, &sides[at], width);
            const Projection<P> first(leading_direction(grams[0]));
            const Projection<P> second(leading_direction(grams[1]));
            for (Index k = at; k < at + width; k += P::lanes) {
              const P u = x.template read<P>(k);
              const P v = y.template read<P>(k);
              store(costs + k, load<V>(costs + k) + first.lost(u, v));
              store(costs + n + k, load<V>(costs + n + k) + second.lost(u, v));
            }
          }
        });
      });
}

/// Balanced 2-means from `sides`. No step raises the residual, and each is one pass over the pairs.
template <class Scalar>
Split settle_sides(const Lines<Scalar>& pairs, Sides sides, const Context& context) {
  constexpr int most_steps = 12;
  // A step that gains less than this share of the residual is the last. Noise alone gives as much.
  constexpr double least_gain = 2e-3;
  const Index n = pairs.size;
  Split split{std::move(sides), std::vector<double>(pairs.groups())};
  std::vector<float> scores(n);
  for (int step = 0; step < most_steps; ++step) {
    const std::vector<float> costs = side_costs(pairs, split.sides, context);
    const auto cost = [&](Index k) { return costs[split.sides[k] != 0 ? k : n + k]; };
    double before = 0;
    for (Index k = 0; k < n; ++k) {
      before += cost(k);
      scores[k] = costs[n + k] - costs[k];
    }
    choose_sides(scores, pairs.width, split.sides);
    for (Index g = 0, k = 0; g < pairs.groups(); ++g) {
      split.residuals[g] = 0;
      for (; k < (g + 1) * pairs.width; ++k) split.residuals[g] += cost(k);
    }
    if (split.residual() >= (1 - least_gain) * before) break;
  }
  return split;
}

/// Tries `sides` as another start, and takes its outcome in the groups where that is better.
template <class Scalar>
void improve_split(Split& split, const Lines<Scalar>& pairs, Sides sides, const Context& context) {
  bool is_new = false;
  for (Index k = 0; k < pairs.size && !is_new; ++k) {
    const Index first = k & -pairs.width;
    is_new = (sides[k] == sides[first]) != (split.sides[k] == split.sides[first]);
  }
  if (!is_new) return;
  const Split other = settle_sides(pairs, std::move(sides), context);
  for (Index g = 0; g < pairs.groups(); ++g) {
    if (other.residuals[g] >= split.residuals[g]) continue;
    split.residuals[g] = other.residuals[g];
    std::copy_n(&other.sides[g * pairs.width], pairs.width, &split.sides[g * pairs.width]);
  }
}

}  // namespace butterfly::detail
