// One depth of a nested basis: each node keeps a skeleton of its children's active lines.
//
// Towards its whole far field, a node's other lines are combinations of its skeleton. So all its
// distant blocks, and its ancestors', share one basis and are needed only between skeletons. This
// is the H^2 form, with interpolative bases. For each node:
//
// 1. Read its active lines on a sample of its far field, with the weights of both.
// 2. Pivoted QR picks the skeleton, and gives the combinations.
// 3. Check them on a fresh sample. If that fits much worse, add it and repeat with twice as many.
//
// A fresh line that alone would spoil the whole fit is a *surprise*: the kernel is not smooth
// there. For each that a sample meets, others go unmet.
//
// A node of m active lines reads O(m^2) entries, in O(m^3) time.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "butterfly/detail/team.hpp"
#include "butterfly/factor/blocks/far_field.hpp"
#include "butterfly/factor/leeway.hpp"
#include "butterfly/linalg/interpolative.hpp"
#include "butterfly/linalg/pivoted_qr.hpp"
#include "butterfly/matrix/shares.hpp"
#include "butterfly/source/lines.hpp"

namespace butterfly::detail {

/// The user's indices of its worst entry, in the node and in the other tree, and their distance.
struct Surprise {
  Index own;
  Index other;
  double distance;
};

/// What the nodes of one tree at one depth are asked.
struct BasisRules {
  Leeway leeway;
  double surprising;         ///< The misfit of one line.
  double unsampled;          ///< As in FarField.
  const Indices& odd_lines;  ///< The user's indices in the other tree, rising.
};

/// Line order[rank + j] of a node is the sum over k of values[j rank + k] times line order[k].
template <class Field>
struct NodeSkeleton {
  Index rank = 0;
  std::vector<std::uint32_t> order;
  std::vector<Field> values;
  std::vector<Surprise> surprises{};
};

/// Entry (i, j) is that of line j of the span at place i of the sample, times both weights and
/// `factor`.
template <class Field>
Matrix<Field> weighted_entries(SourceLines<Field> lines, const ActiveLines& active, Span span,
                               const FarSample& sample, double factor) {
  Submatrix<Field> block;
  const View<Field> read = lines.read(active.indices_in(span), sample.indices, block);
  Matrix<Field> entries(read.cols, read.rows);
  for (Index j = 0; j < read.rows; ++j) {
    for (Index i = 0; i < read.cols; ++i)
      entries(i, j) = read(j, i) * (factor * active.weights[span.first + j] * sample.weights[i]);
  }
  return entries;
}

/// Adds a row that keeps each line which is mostly zero, where other lines are mostly not. It is of
/// another kind, such as a second output of a covariance, and a sample meets few of its partners.
template <class Field>
void keep_rare_lines(Columns<Field>& sample, double allowed) {
  Indices rare;
  Index full = 0;
  for (Index j = 0; j < sample.count(); ++j) {
    Index nonzeros = 0;
    for (Index i = 0; i < sample.rows(); ++i) nonzeros += sample[j].get(i) != Field{0} ? 1 : 0;
    if (4 * nonzeros < sample.rows()) rare.push_back(j);
    if (4 * nonzeros > 3 * sample.rows()) ++full;
  }
  if (rare.empty() || full < length(rare)) return;
  Matrix<Field> rows = zero_matrix<Field>(length(rare), sample.count());
  for (Index k = 0; k < length(rare); ++k) rows(k, rare[k]) = 2 * std::sqrt(allowed);
  sample.append_rows(view_of(rows));
}

/// `entries` are those of the `own` lines on the sample, times `factor`.
template <class Field>
void note_surprises(NodeSkeleton<Field>& skeleton, const Matrix<Field>& entries, double factor,
                    const Index* own, const FarSample& sample, const FarField& far_field,
                    double surprising) {
  // Of the line's own energy. A direction that a smooth kernel still lacks has far less.
  constexpr double least_share = 1e-6;
  const Index rank = skeleton.rank;
  for (Index i = 0; i < entries.rows(); ++i) {
    double energy = 0;
    for (Index j = 0; j < entries.cols(); ++j) energy += squared(entries(i, j));
    double misfit = 0;
    std::pair<double, Index> worst;
    for (Index j = rank; j < entries.cols(); ++j) {
      Field rest = entries(i, skeleton.order[j]);
      for (Index k = 0; k < rank; ++k)
        rest -= skeleton.values[(j - rank) * rank + k] * entries(i, skeleton.order[k]);
      misfit += squared(rest);
      worst = std::max(worst, {squared(rest), skeleton.order[j]});
    }
    if (misfit > least_share * energy &&
        misfit > surprising * squared(factor * far_field.chance_weight(sample, i)))
      skeleton.surprises.push_back({own[worst.second], sample.indices[i],
                                    far_field.distance_between(worst.second, sample.lines[i])});
  }
}

/// Of the weighted lines.
template <class Field>
NodeSkeleton<Field> node_skeleton(SourceLines<Field> lines, const ActiveLines& active, Span span,
                                  const FarField& far_field, const BasisRules& rules,
                                  Random random) {
  constexpr Index oversampling = 20;  // With fewer, small nodes mostly fail their first check.
  // What fresh lines may leave, in leeways. Up to the first the fit stands. Up to the second it
  // takes them in, and is then good enough without another check.
  constexpr double agrees = 1.5;
  constexpr double nearly_agrees = 10;
  const Index m = span.count;
  NodeSkeleton<Field> skeleton{0, std::vector<std::uint32_t>(m), {}};
  std::iota(skeleton.order.begin(), skeleton.order.end(), 0U);
  if (m == 0) return skeleton;
  const Matrix<Field> certain = weighted_entries(lines, active, span, far_field.certain(), 1);
  const double certain_energy = residual_of(certain, 0, skeleton.order, skeleton.values).energy;
  Columns<Field> remote(0, m);
  Index drawn = 0;  // The sums of squares of `remote` estimate so many times the true ones.
  for (Index wanted = m + oversampling;; wanted = drawn) {
    const bool is_whole = drawn + 2 * wanted >= far_field.remote_count();
    if (is_whole) {
      wanted = std::max<Index>(1, far_field.remote_count());
      remote.reset(0, m);
      drawn = 0;
    }
    const auto worth = static_cast<double>(wanted);
    const FarSample drawing = far_field.draw(wanted, random);
    const Matrix<Field> fresh = weighted_entries(lines, active, span, drawing, std::sqrt(worth));
    const Residual residual = residual_of(fresh, skeleton.rank, skeleton.order, skeleton.values);
    const double allowed = rules.leeway.with(certain_energy + residual.energy / worth);
    const auto fits_within = [&, was_fitted = drawn > 0](double leeways) {
      return was_fitted && residual.misfit <= leeways * worth * allowed;
    };
    if (fits_within(agrees)) break;
    if (drawn > 0 && residual.misfit > worth * std::max(allowed, rules.surprising))
      note_surprises(skeleton, fresh, std::sqrt(worth), &active.indices[span.first], drawing,
                     far_field, rules.surprising);
    remote.append_rows(view_of(fresh));
    drawn += wanted;
    Columns<Field> sample = remote;
    const Field unbias = 1 / std::sqrt(static_cast<double>(drawn));
    for (Index j = 0; j < m; ++j) set_multiple(sample[j], unbias, sample[j], sample.padded());
    sample.append_rows(view_of(certain));
    if (!is_whole) keep_rare_lines(sample, allowed);
    skeleton.rank = decompose(std::move(sample), allowed, m, skeleton.order, skeleton.values);
    if (is_whole || skeleton.rank == m || fits_within(nearly_agrees)) break;
  }
  return skeleton;
}

/// Appends a node's skeleton to `kept`, in the tree's order, and its block [I T] to `factor`.
template <class Field>
void add_skeleton(NodeSkeleton<Field> skeleton, const ActiveLines& active, Span span,
                  ActiveLines& kept, BlockFactor<Field>& factor) {
  const Index rank = skeleton.rank;
  if (rank == 0) return;
  const Block block =
      factor.append_block({kept.first_position + kept.count(), rank, 1}, span.count - rank);
  std::uint32_t* const indices = factor.indices_of(block);
  const auto line = [&](Index j) { return span.first + static_cast<Index>(skeleton.order[j]); };
  const std::vector<double> weights =
      remove_weights(&active.weights[span.first], rank, skeleton.order, skeleton.values);
  Indices sorted = first_indices(rank);
  sort_by_key(sorted, {skeleton.order.begin(), skeleton.order.end()});
  for (Index j = 0; j < span.count; ++j)
    indices[j] = static_cast<std::uint32_t>(active.first_position + line(j < rank ? sorted[j] : j));
  for (Index i = 0; i < rank; ++i) {
    const Index own = line(sorted[i]);
    for (Index j = 0; j < block.cols; ++j)
      factor.values_of(block)[j * rank + i] = skeleton.values[j * rank + sorted[i]];
    kept.places.push_back(active.places[own]);
    kept.indices.push_back(active.indices[own]);
    kept.weights.push_back(weights[sorted[i]]);
  }
}

/// `active` and `across` are the lines of both trees that the depth below has kept. The nodes of
/// other processes are left empty.
template <class Field>
std::vector<NodeSkeleton<Field>> node_skeletons(SourceLines<Field> lines,
                                                const BlockPartition& partition, int depth,
                                                const ActiveLines& active,
                                                const ActiveLines& across, const BasisRules& rules,
                                                const Context& context, const Team& team) {
  const ActiveSide own =
      active_side(lines.are_rows ? partition.rows : partition.cols, active, depth);
  ActiveSide other = active_side(lines.are_rows ? partition.cols : partition.rows, across, depth);
  for (Index k = 0; k < across.count() && !rules.odd_lines.empty(); ++k) {
    if (std::binary_search(rules.odd_lines.begin(), rules.odd_lines.end(), across.indices[k]))
      other.odd.push_back(k);
  }
  const Index nodes = power_of_two(depth);
  std::vector<NodeSkeleton<Field>> skeletons(nodes);
  const Index usual_lines = active.count() / nodes + 1;
  Indices taken;
  for (Index node = 0; node < nodes; ++node) {
    if (team.owns(depth, node)) taken.push_back(node);
  }
  context.for_steps(length(taken), 16 * usual_lines * usual_lines, [&](Index k) {
    const Index node = taken[k];
    const FarField far_field(own, other, depth, node, rules.unsampled);
    skeletons[node] =
        node_skeleton(lines, active, own.spans[node], far_field, rules, context.random.fork(node));
  });
  return skeletons;
}

/// The factor from the active lines of one depth to those of the next.
template <class Field>
struct Basis {
  BlockFactor<Field> factor;  ///< This process's blocks.
  SharedStretch kept;
};

/// Replaces `active` by the skeletons of all processes, with positions from `first_position` on.
template <class Field>
Basis<Field> keep_skeletons(const std::vector<NodeSkeleton<Field>>& skeletons, int depth,
                            Index first_position, ActiveLines& active, const Team& team) {
  Index ranks = 0;
  for (const NodeSkeleton<Field>& skeleton : skeletons) ranks += skeleton.rank;
  Basis<Field> basis{{0, true}, {first_position, team.edges(ranks)}};
  ActiveLines own{active.leaf_count, {}, {}, {}, first_position + basis.kept.edges[team.rank()]};
  for (Index node = 0; node < length(skeletons); ++node)
    add_skeleton(skeletons[node], active, active.of_node(depth, node), own, basis.factor);
  active = {active.leaf_count, team.concatenated(std::move(own.places)),
            team.concatenated(std::move(own.indices)), team.concatenated(std::move(own.weights)),
            first_position};
  return basis;
}

}  // namespace butterfly::detail
