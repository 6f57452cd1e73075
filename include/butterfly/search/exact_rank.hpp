// Mends trees on which a matrix of size 2^L is nearly a butterfly of an exact rank k above one.
//
// The multiscale search judges by large blocks, on which many trees tie. Its nodes are then often
// unions of two true ones. A row group has rank k on each of two sibling nodes, and on both
// together its halves span independent subspaces. So an interpolative decomposition combines each
// row from its own half alone, which shows the halves (Costeira and Kanade, 1998).
//
// 1. Near the middle level, find groups that fall into such halves on a node. That is a true level.
// 2. Find a seed's sibling by that test, and halve all groups on the two. Pair the nodes that have
//    rank k together on the halves of one. Repeat, for as long as the halves have more than k rows.
// 3. Do the same for the transpose, from the same level.
//
// There are about sqrt(N) groups and nodes, so it reads O(N^1.5) entries. Noise defeats it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "butterfly/linalg/interpolative.hpp"
#include "butterfly/search/proposal.hpp"
#include "butterfly/source/lines.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {
namespace exact_rank {

/// Lines in groups of `height`, and the lines across them in nodes of `width`.
template <class Field>
struct Level {
  SourceLines<Field> source;
  Indices lines;
  Indices across;
  Index height;
  Index width;
  double precision;  ///< What is below it, beside a line of norm one, is rounding.

  struct Fit {
    Index rank;
    std::vector<std::uint32_t> order;
    std::vector<Field> values;
  };

  Index node_count() const { return length(across) / width; }

  /// Of some lines, each of norm one, on one node or two.
  Fit fit(Span span, Index node, Index other) const {
    Indices places(&across[node * width], &across[node * width] + width);
    if (other != node)
      places.insert(places.end(), &across[other * width], &across[other * width] + width);
    Submatrix<Field> block;
    const Indices some(&lines[span.first], &lines[span.first] + span.count);
    const Columns<Field> columns = columns_of(source.read(some, places, block).transposed());
    for (Index k = 0; k < span.count; ++k) {
      const double energy = energy_of(columns[k], columns.padded());
      if (energy > 0)
        set_multiple(columns[k], Field(1 / std::sqrt(energy)), columns[k], columns.padded());
    }
    Fit result{};
    result.rank = decompose(columns, squared(precision) * static_cast<double>(span.count),
                            span.count, result.order, result.values);
    return result;
  }

  /// Puts the group's halves in order, and returns their rank. 0 if it has none on these nodes.
  Index halve(Index group, Index node, Index other) {
    const Fit own = fit({group * height, height}, node, other);
    if (own.rank == 0 || own.rank % 2 != 0 || own.rank == height) return 0;
    const double least = std::sqrt(precision);
    const auto uses = [&](Index j, Index i) {
      return j < own.rank ? j == i : std::abs(own.values[(j - own.rank) * own.rank + i]) > least;
    };
    // The lines that the first skeleton line reaches, through the skeleton lines that they use.
    std::vector<bool> is_first(height, false);
    is_first[0] = true;
    for (Index round = 0; round < own.rank; ++round) {
      for (Index j = own.rank; j < height; ++j) {
        for (Index i = 0; i < own.rank; ++i) {
          if (uses(j, i) && (is_first[i] || is_first[j])) is_first[i] = is_first[j] = true;
        }
      }
    }
    if (2 * std::count(is_first.begin(), is_first.end(), true) != height) return 0;
    const Indices before(&lines[group * height], &lines[group * height] + height);
    for (Index j = 0, first = 0, second = height / 2; j < height; ++j)
      lines[group * height + (is_first[j] ? first++ : second++)] = before[own.order[j]];
    return own.rank / 2;
  }

  /// Each on the first node that shows its halves. Returns the rank of the halves, or 0 if some
  /// group has none.
  Index halve_all() {
    Index rank = 0;
    for (Index group = 0; group < length(lines) / height; ++group) {
      rank = 0;
      for (Index node = 0; node < node_count() && rank == 0; ++node)
        rank = halve(group, node, node);
      if (rank == 0) return 0;
    }
    height /= 2;
    return rank;
  }

  /// Goes to the next level. Returns false, with this one still true, if there is none.
  bool descend(Index rank) {
    const Index nodes = node_count();
    if (height <= 2 * rank || nodes < 2) return false;
    Index sibling = 1;
    while (sibling < nodes && halve(0, 0, sibling) != rank) ++sibling;
    if (sibling == nodes) return false;
    Level next = *this;
    const auto are_siblings = [&](Index a, Index b) {
      for (Index half = 0; half < 2; ++half) {
        if (fit({half * height / 2, height / 2}, a, b).rank > rank) return false;
      }
      return true;
    };
    Indices open = first_indices(nodes);
    for (Index k = 0; k < nodes; k += 2) {
      const auto partner = std::find_if(open.begin() + k + 1, open.end(),
                                        [&](Index other) { return are_siblings(open[k], other); });
      if (partner == open.end()) return false;
      std::iter_swap(open.begin() + k + 1, partner);
    }
    for (Index k = 0; k < nodes; ++k)
      std::copy_n(&across[open[k] * width], width, &next.across[k * width]);
    next.width *= 2;
    if (next.halve_all() != rank) return false;
    *this = std::move(next);
    return true;
  }

  Level transposed() const { return {source.across(), across, lines, width, height, precision}; }
};

/// The stretches of `size` in the order that they have in `outer`, each as it is in `inner`.
inline Indices nested(const Indices& outer, const Indices& inner, Index size) {
  const Indices places = inverse_order(inner);
  Indices order(outer.size());
  for (Index first = 0; first < length(outer); first += size)
    std::copy_n(&inner[places[outer[first]] / size * size], size, &order[first]);
  return order;
}

}  // namespace exact_rank

/// From the last trees that were proposed.
template <class Scalar>
Proposals exact_rank_search(const Request<Scalar>& request, const Proposals& earlier,
                            const Context& context) {
  using Level = exact_rank::Level<Wide<Scalar>>;
  constexpr Index least_size = 64;  // A smaller matrix has too few levels.
  // A sum of two terms loses digits where they cancel, and an unevenly scaled block more.
  constexpr double precision = sizeof(RealOf<Scalar>) == 4 ? 1e-5 : 1e-11;
  const Index n = request.source.rows();
  if (n < least_size || earlier.empty()) return {};
  const Orders& trees = earlier.back().trees;
  const Index middle = power_of_two(ceil_log2(n) / 2);
  Proposals found;
  Index least_left = n;  // The area of the part that the best start has not mended.
  for (const Index height : {middle, 2 * middle, middle / 2, 4 * middle}) {
    for (const bool of_rows : {true, false}) {
      context.tracker.report();
      Level down{{&request.source, of_rows},
                 of_rows ? trees.rows : trees.cols,
                 of_rows ? trees.cols : trees.rows,
                 height,
                 2 * n / height,
                 precision};
      const Index rank = down.halve_all();
      if (rank < 2) continue;
      const Level start = down;
      Level up = start.transposed();
      while (down.descend(rank)) context.tracker.report();
      while (up.descend(rank)) context.tracker.report();
      if (down.height * up.height >= least_left) continue;
      least_left = down.height * up.height;
      found.resize(1);
      found[0].trees = {exact_rank::nested(up.across, down.lines, start.height),
                        exact_rank::nested(down.across, up.lines, start.width)};
      if (!of_rows) found[0].trees.rows.swap(found[0].trees.cols);
      found[0].suits_rank_one = false;
    }
  }
  return found;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
