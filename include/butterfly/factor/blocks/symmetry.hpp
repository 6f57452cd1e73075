// Whether a matrix equals its transpose, in the orders of its trees.
//
// Most kernels do. One basis then serves the rows and the columns, and a distant block gives its
// mirror image, which nearly halves the work. A few whole lines show an asymmetry that is spread
// out, and the diagonal blocks show one in a single line, as from a boundary condition.
#pragma once

#include <atomic>

#include "butterfly/detail/team.hpp"
#include "butterfly/factor/blocks/partition.hpp"
#include "butterfly/source/lines.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// `rounding` is the share of an entry's square by which its mirror image may differ.
template <class Field>
bool is_symmetric(const Team& team, const EntrySource<Field>& source, const Orders& trees,
                  const BlockPartition& partition, double rounding, Context context) {
  constexpr Index whole_lines = 2;
  if (!partition.rows.balls.has_the_points_of(partition.cols.balls)) return false;
  const auto mirrors = [&](Span some, Span others) {
    const auto part = [](const Indices& order, Span span) {
      return Indices(order.begin() + span.first, order.begin() + span.first + span.count);
    };
    Submatrix<Field> block{part(trees.rows, some), part(trees.cols, others), {}};
    Submatrix<Field> image{part(trees.rows, others), part(trees.cols, some), {}};
    source.read(block);
    source.read(image);
    double difference = 0;
    double energy = 0;
    for (Index j = 0; j < others.count; ++j) {
      for (Index i = 0; i < some.count; ++i) {
        difference += squared(block.entries(i, j) - image.entries(j, i));
        energy += squared(block.entries(i, j));
      }
    }
    return difference <= rounding * energy;
  };
  const Index n = source.rows();
  const Indices places = stratified_indices(n, whole_lines, context.random);
  const Span own = team.own_share(n);
  std::atomic<bool> all_mirror{true};
  parallel_for(length(places), context.threads, [&](Index k) {
    if (!mirrors({places[k], 1}, own)) all_mirror = false;
  });
  if (!team.all(all_mirror)) return false;
  const Index leaf = (n >> partition.depth) + 1;
  context.for_steps(power_of_two(partition.depth), 4 * leaf * leaf, [&](Index node) {
    if (!team.owns(partition.depth, node)) return;
    const auto [first, count] = node_span(n, partition.depth, node);
    if (!mirrors({first, count / 2}, {first + count / 2, count - count / 2})) all_mirror = false;
  });
  return team.all(all_mirror);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
