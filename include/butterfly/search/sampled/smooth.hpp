// The trees of a smooth kernel, from O(N) entries.
//
// However fast a kernel oscillates, the ratio of two neighbouring rows varies slowly along the
// columns. The ratios of some such pairs are thus coordinates for the columns, from which a tree is
// grown as for points. That tree gives neighbouring columns, whose ratios place the rows in turn.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/pivoted_qr.hpp"
#include "butterfly/search/proposal.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

/// The tree that halves each node across its principal axis. The points are the columns.
inline Indices principal_order(const Matrix<double>& points, const Context& context) {
  constexpr int iterations = 6;
  const Index size = points.rows();
  Indices order = first_indices(points.cols());
  std::vector<double> keys(points.cols());
  for (int depth = 0; depth + 1 < ceil_log2(points.cols()); ++depth) {
    context.for_ranges(
        power_of_two(depth), size * ((points.cols() >> depth) + 1), [&](Index first, Index last) {
          Matrix<double> work(size, 4);
          const auto [mean, axis, next, centred] =
              std::array{column(work, 0), column(work, 1), column(work, 2), column(work, 3)};
          for (Index number = first; number < last; ++number) {
            const Span span = node_span(points.cols(), depth, number);
            Indices node(order.begin() + span.first, order.begin() + span.first + span.count);
            if (span.count < 3) continue;
            set_zero(mean, size);
            for (const Index k : node)
              add_multiple(mean, 1 / static_cast<double>(span.count), column(points, k), size);
            // The line between the two ends of the order so far is a good start.
            set_multiple(axis, 1.0, column(points, node.back()), size);
            add_multiple(axis, -1.0, column(points, node.front()), size);
            for (int iteration = 0; iteration < iterations; ++iteration) {
              set_zero(next, size);
              for (const Index k : node) {
                set_multiple(centred, 1.0, column(points, k), size);
                add_multiple(centred, -1.0, mean, size);
                keys[k] = dot(centred, axis, size);
                add_multiple(next, keys[k], centred, size);
              }
              set_multiple(
                  axis, 1 / std::sqrt(energy_of(next, size) + std::numeric_limits<double>::min()),
                  next, size);
            }
            sort_by_key(node, keys);
            std::copy(node.begin(), node.end(), order.begin() + span.first);
          }
        });
  }
  return order;
}

template <class Field>
class SmoothSearch {
 public:
  SmoothSearch(const EntrySource<Field>& source, Context context)
      : source_(source), context_(context) {}

  /// Nothing, when no two rows and no two columns are alike.
  std::optional<Orders> run() && {
    constexpr int passes = 3;
    source_.require_bytes(static_cast<double>(std::max(source_.rows(), source_.cols())) *
                          (3 * pair_count + 8) * sizeof(double));
    const Tracker whole = context_.tracker;
    context_.tracker = whole.step(0, passes + 1);
    bool of_rows = true;
    Indices pairs = first_neighbours(of_rows);
    if (pairs.empty()) pairs = first_neighbours(of_rows = false);
    if (pairs.empty()) return std::nullopt;
    Orders trees;
    for (int pass = 0; pass < passes; ++pass, of_rows = !of_rows) {
      context_.tracker = whole.step(pass + 1, passes + 1);
      const Matrix<double> points = coordinates(of_rows, pairs);
      Indices& order = of_rows ? trees.cols : trees.rows;
      order = principal_order(points, context_);
      pairs = neighbours_in(order, points);
    }
    return trees;
  }

 private:
  using Block = Submatrix<Field>;
  static constexpr Index pair_count = 24;

  Index count_of(bool rows) const { return rows ? source_.rows() : source_.cols(); }

  /// Entry (k, i) of the result is in line lines[k], at places[i].
  Matrix<Field> read(bool rows, const Indices& lines, const Indices& places) const {
    Block block{rows ? lines : places, rows ? places : lines, {}};
    source_.read(block);
    if (rows) return std::move(block.entries);
    return widened(view_of(block.entries).transposed(), 1.0);
  }

  /// Pairs some random lines, each with the line most like it, if that is more alike than by
  /// chance.
  Indices first_neighbours(bool rows) {
    const Index n = count_of(rows);
    const Indices places = stratified_sample(first_indices(count_of(!rows)), {0, count_of(!rows)},
                                             384, context_.random);
    const Indices seeds = stratified_sample(first_indices(n), {0, n}, pair_count, context_.random);
    const auto unit_lines = [&](const Indices& lines) {
      Columns<Field> units(0, length(lines));
      units.append_rows(view_of(read(rows, lines, places)).transposed());
      for (Index k = 0; k < length(lines); ++k) {
        const double norm =
            std::sqrt(energy_of(units[k], units.padded()) + std::numeric_limits<double>::min());
        set_multiple(units[k], Field(1 / norm), units[k], units.padded());
      }
      return units;
    };
    const Columns<Field> few = unit_lines(seeds);
    Matrix<float> likeness(n, length(seeds));
    context_.for_ranges(n, length(places), [&](Index first, Index last) {
      Indices lines(last - first);
      std::iota(lines.begin(), lines.end(), first);
      const Columns<Field> many = unit_lines(lines);
      for (Index k = first; k < last; ++k) {
        for (Index s = 0; s < length(seeds); ++s) {
          likeness(k, s) =
              k == seeds[s]
                  ? 0
                  : static_cast<float>(squared(dot(many[k - first], few[s], few.padded())));
        }
      }
    });
    // The largest of n squared cosines between strangers passes this once in some thousands.
    const double chance = (std::log(static_cast<double>(n * pair_count)) + 8) * 2 / parts<Field> /
                          static_cast<double>(length(places));
    Indices pairs;
    for (Index s = 0; s < length(seeds); ++s) {
      const float* const best = std::max_element(&likeness(0, s), &likeness(0, s) + n);
      if (*best > std::min(chance, 0.9))
        pairs.insert(pairs.end(), {seeds[s], best - &likeness(0, s)});
    }
    return pairs;
  }

  /// For each place along the lines, the ratio of each pair as a point on a sphere, which has no
  /// pole.
  Matrix<double> coordinates(bool rows, const Indices& pairs) const {
    constexpr Index each = parts<Field> + 1;
    Matrix<double> points(each * length(pairs) / 2, count_of(!rows));
    context_.for_ranges(points.cols(), length(pairs), [&](Index first, Index last) {
      Indices places(last - first);
      std::iota(places.begin(), places.end(), first);
      const Matrix<Field> entries = read(rows, pairs, places);
      for (Index k = first; k < last; ++k) {
        for (Index p = 0; p < length(pairs) / 2; ++p) {
          const Field x = entries(2 * p, k - first);
          const Field y = entries(2 * p + 1, k - first);
          const double energy = squared(x) + squared(y) + std::numeric_limits<double>::min();
          points(each * p, k) = (squared(x) - squared(y)) / energy / 2;
          points(each * p + 1, k) = std::real(x * conjugate(y)) / energy;
          if constexpr (is_complex<Field>)
            points(each * p + 2, k) = std::imag(x * conjugate(y)) / energy;
        }
      }
    });
    return points;
  }

  /// From each stretch of the order, the closest of a few consecutive pairs, as one may span a
  /// seam.
  Indices neighbours_in(const Indices& order, const Matrix<double>& points) {
    constexpr Index tries = 4;
    Indices pairs;
    const Index gaps = length(order) - 1;
    for (const Index start :
         stratified_sample(first_indices(gaps), {0, gaps}, pair_count, context_.random)) {
      Index best = start;
      double least = std::numeric_limits<double>::infinity();
      for (Index k = start; k < std::min(start + tries, gaps); ++k) {
        double distance = 0;
        for (Index d = 0; d < points.rows(); ++d)
          distance += squared(points(d, order[k]) - points(d, order[k + 1]));
        if (distance >= least || distance == 0) continue;
        least = distance;
        best = k;
      }
      pairs.insert(pairs.end(), {order[best], order[best + 1]});
    }
    return pairs;
  }

  const EntrySource<Field>& source_;
  Context context_;
};

/// What some blocks of the middle level keep beyond rank 1, 2, 4 and 8: less for better trees.
template <class Field>
double roughness(const EntrySource<Field>& source, const Orders& trees, Random random) {
  constexpr Index blocks = 24;
  constexpr Index side = 24;
  const int depth = full_depth(source.rows(), source.cols());
  double sum = 0;
  for (Index b = 0; b < blocks; ++b) {
    const int level = depth / 2 + static_cast<int>(b % 3 - 1) * (depth / 4);
    const Span rows = node_span(source.rows(), level, random.below(power_of_two(level)));
    const Span cols =
        node_span(source.cols(), depth - level, random.below(power_of_two(depth - level)));
    Submatrix<Field> block{stratified_sample(trees.rows, rows, side, random),
                           stratified_sample(trees.cols, cols, side, random),
                           {}};
    source.read(block);
    Columns<Field> sample(0, block.entries.cols());
    sample.append_rows(view_of(block.entries));
    const std::vector<double> left = pivoted_qr(sample, 0, 8);
    for (const Index rank : {1, 2, 4, 8})
      sum += std::log(1e-12 + (rank < length(left) ? left[rank] / left[0] : 0));
  }
  return sum;
}

/// Proposes the trees that it finds if they are smoother than the given order.
template <class Scalar>
Proposals smooth_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                        const Context& context) {
  // Half the terms of the roughness fall by a factor of e. Shuffled orders differ by far more.
  constexpr double clearly_smoother = 48;
  const EntrySource<Wide<Scalar>>& source = request.source;
  std::optional<Orders> trees = SmoothSearch<Wide<Scalar>>(source, context).run();
  if (!trees) return {};
  const Random places = context.random.fork(0);
  const double gain = roughness(source, given_order(source.rows(), source.cols()), places) -
                      roughness(source, *trees, places);
  if (gain <= 0) return {};
  Proposal found{std::move(*trees)};
  found.outclasses_given_order = gain > clearly_smoother;
  return {std::move(found)};
}

}  // namespace butterfly::detail
