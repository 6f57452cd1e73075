// The paper's algorithms 2 and 3: alternating spectral partitioning, each level on its own.
#pragma once

#include <algorithm>
#include <atomic>
#include <functional>
#include <optional>
#include <vector>

#include "butterfly/cluster/spectral_partition.hpp"
#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/tracker.hpp"
#include "butterfly/factor/monarch.hpp"
#include "butterfly/options.hpp"
#include "butterfly/search/proposal.hpp"

namespace butterfly {
namespace detail {

/// A matrix in double precision, both ways round, and the error that counts as an exact fit.
template <class Scalar>
struct AlternatingProblem {
  Matrix<Scalar> a;
  Matrix<Scalar> transposed;
  double exact;
};

template <class Scalar>
AlternatingProblem<Wide<Scalar>> alternating_problem(Scaled<Scalar> input) {
  Matrix<Wide<Scalar>> a = widened(input.view, input.scale);
  double exact = 0;
  for (Index k = 0; k < a.size(); ++k) exact += squared(a(k) * (16 * epsilon<Scalar>));
  return {std::move(a), widened(input.view.transposed(), input.scale), exact};
}

/// Algorithm 2. The error does not fall steadily, so the best iterate is kept.
/// go_on() is asked after each iteration.
template <class Scalar>
LevelOutcome alternate(const AlternatingProblem<Scalar>& problem, Index level, double alpha,
                       const AlternatingOptions& options, Random random,
                       const std::function<bool()>& go_on) {
  const Index n = problem.a.rows();
  const Index column_groups = power_of_two(level);
  Indices labels = random.permutation(n);
  for (Index& label : labels) label %= column_groups;
  std::vector<Partition> visited{canonical_partition(labels, column_groups)};
  std::optional<LevelOutcome> best;
  for (int iteration = 1;; ++iteration) {
    Partition rows = spectral_partition(problem.a, visited.back(), n / column_groups, alpha,
                                        options.kmeans_starts, random);
    Partition cols = spectral_partition(problem.transposed, rows, column_groups, alpha,
                                        options.kmeans_starts, random);
    const double error = level_error(problem.a, rows, cols);
    if (!best || error < best->error) best = {std::move(rows), cols, error, level, alpha, 0};
    best->iterations = iteration;
    // A return to any earlier partition is a fixed point, or a cycle that would only repeat.
    const bool returned = std::find(visited.begin(), visited.end(), cols) != visited.end();
    if (returned || error <= problem.exact || iteration == options.iterations || !go_on()) {
      return std::move(*best);
    }
    visited.push_back(std::move(cols));
  }
}

struct SolvedLevel {
  LevelOutcome best;
  Indices spent;  ///< The iterations, for each exponent.
};

/// The best of the restarts up to the first exact fit. Among equals the first one wins.
template <class Scalar>
SolvedLevel solve_level(const AlternatingProblem<Scalar>& problem, Index level,
                        const Options& options, const Tracker& tracker) {
  const std::vector<double>& alphas = options.alternating.alphas;
  const Index restarts = length(alphas) * options.alternating.seeds;
  std::vector<std::optional<LevelOutcome>> outcomes(restarts);
  std::atomic<Index> first_exact{restarts};
  parallel_for(restarts, options.threads, [&](Index k) {
    const auto go_on = [&] {
      tracker.step(k, restarts).report();
      return k < first_exact;
    };
    if (!go_on()) return;
    outcomes[k] = alternate(problem, level, alphas[k % length(alphas)], options.alternating,
                            Random(options.seed).fork(level).fork(k), go_on);
    if (outcomes[k]->error > problem.exact) return;
    for (Index seen = first_exact; k < seen && !first_exact.compare_exchange_weak(seen, k);) {
    }
  });
  if (first_exact < restarts) return {std::move(*outcomes[first_exact]), {}};
  Indices spent(alphas.size(), 0);
  for (Index k = 0; k < restarts; ++k) spent[k % length(alphas)] += outcomes[k]->iterations;
  const auto better = [](const auto& a, const auto& b) { return a->error < b->error; };
  return {std::move(**std::min_element(outcomes.begin(), outcomes.end(), better)), spent};
}

/// Restarts a level until its error is `enough`, on the iterations that fixed points have saved.
template <class Scalar>
void retry_level(const AlternatingProblem<Scalar>& problem, SolvedLevel& solved, double enough,
                 const Options& options, const Tracker& tracker) {
  const AlternatingOptions& paper = options.alternating;
  const Index count = length(solved.spent);
  const Index level = solved.best.level;
  bool ran = true;
  for (Index seed = paper.seeds; ran && solved.best.error > enough; ++seed) {
    std::vector<std::optional<LevelOutcome>> outcomes(count);
    parallel_for(count, options.threads, [&](Index k) {
      const auto go_on = [&] {
        tracker.report();
        return ++solved.spent[k] < Index{paper.seeds} * paper.iterations;
      };
      if (!go_on()) return;
      outcomes[k] = alternate(problem, level, paper.alphas[k], paper,
                              Random(options.seed).fork(level).fork(seed * count + k), go_on);
    });
    ran = false;
    for (std::optional<LevelOutcome>& outcome : outcomes) {
      ran = ran || outcome;
      if (outcome && outcome->error < solved.best.error) solved.best = std::move(*outcome);
    }
  }
}

/// Right partitions all lose about the same for each degree of freedom, so a wrong one stands out.
template <class Scalar>
void retry_failed_levels(const AlternatingProblem<Scalar>& problem,
                         std::vector<SolvedLevel>& levels, const Options& options,
                         const Tracker& tracker) {
  constexpr double stands_out = 1.5;
  const auto freedom = [n = problem.a.rows()](const SolvedLevel& solved) {
    const Index groups = power_of_two(solved.best.level);
    const Index unfitted = n - groups - n / groups + 1;
    return static_cast<double>(unfitted);
  };
  double least = std::numeric_limits<double>::infinity();
  for (const SolvedLevel& solved : levels)
    least = std::min(least, solved.best.error / freedom(solved));
  for (Index k = 0; k < length(levels); ++k) {
    const double enough = stands_out * least * freedom(levels[k]) + problem.exact;
    retry_level(problem, levels[k], enough, options, tracker.step(k, length(levels)));
  }
}

/// The best split of some rows in two that the partitioner finds, over all the exponents.
template <class Scalar>
Indices split_anew(const Matrix<Scalar>& a, const Indices& rows, const Partition& column_groups,
                   const AlternatingOptions& options, Random& random) {
  Matrix<Scalar> part(length(rows), a.cols());
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < length(rows); ++i) part(i, j) = a(rows[i], j);
  }
  Indices best;
  double least = std::numeric_limits<double>::infinity();
  for (const double alpha : options.alphas) {
    Partition halves =
        spectral_partition(part, column_groups, 2, alpha, options.kmeans_starts, random);
    const double error = level_error(part, halves, column_groups);
    if (error < least) {
      least = error;
      best = std::move(halves).labels();
    }
  }
  return best;
}

/// The tree of the rows' partitions, which come coarsest first, each with the columns' partition.
/// A node that is no union of groups is split anew, and `consistent` is cleared.
template <class Scalar>
Indices nested_order(const Matrix<Scalar>& a,
                     const std::vector<std::pair<Partition, Partition>>& levels,
                     const Options& options, bool& consistent) {
  Random random(options.seed);
  std::vector<Indices> nodes{first_indices(a.rows())};
  for (const auto& [groups, column_groups] : levels) {
    std::vector<Indices> children;
    for (const Indices& node : nodes) {
      Indices labels;
      for (const Index row : node) labels.push_back(groups.labels()[row]);
      const Index count = groups.group_count() / length(nodes);
      if (Partition::from_labels(labels).group_count() != count) {
        consistent = false;
        labels = split_anew(a, node, column_groups, options.alternating, random);
      }
      for (Indices& child : Partition::from_labels(labels).groups()) {
        for (Index& member : child) member = node[member];
        children.push_back(std::move(child));
      }
    }
    nodes = std::move(children);
  }
  Indices order;
  for (const Indices& node : nodes) order.insert(order.end(), node.begin(), node.end());
  return order;
}

/// Algorithm 3, on a square matrix whose size is a power of two.
template <class Scalar>
Proposals alternating_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                             const Context& context) {
  const Scaled<Scalar> a = request.source.scaled();
  const Options& options = request.options;
  const Tracker& tracker = context.tracker;
  const Index n = a.view.rows;
  const Index levels = ceil_log2(n) - 1;
  const auto problem = alternating_problem(a);
  Proposal outcome{given_order(n, n)};
  std::vector<std::pair<Partition, Partition>> rows;
  std::vector<std::pair<Partition, Partition>> cols;
  std::vector<SolvedLevel> solved;
  until_cancelled([&] {
    for (Index level = 1; level <= levels; ++level) {
      solved.push_back(solve_level(problem, level, options, tracker.step(level - 1, levels + 1)));
    }
    if (options.alternating.retry_failed_levels)
      retry_failed_levels(problem, solved, options, tracker.step(levels, levels + 1));
  });
  for (SolvedLevel& level : solved) {
    LevelOutcome& found = level.best;
    found.error = found.error / a.scale / a.scale;
    rows.emplace(rows.begin(), found.row_groups, found.column_groups);
    cols.emplace_back(found.column_groups, found.row_groups);
    outcome.levels.push_back(std::move(found));
  }
  outcome.trees = {nested_order(problem.a, rows, options, outcome.levels_nest),
                   nested_order(problem.transposed, cols, options, outcome.levels_nest)};
  return {std::move(outcome)};
}

template <class Scalar>
LevelOutcome checked_alternate(View<Scalar> a, Index level, double alpha, std::uint64_t seed,
                               int iterations) {
  const char* const function = "alternating_partition";
  const RealOf<Scalar> scale = checked_scale(function, "A", a);
  if (a.rows != a.cols || !is_power_of_two(a.rows) || a.rows < 4) {
    reject(function, "A is ", a.rows, " x ", a.cols,
           "; it must be square, of a size that is a power of two and at least 4");
  }
  require_between(function, "level", level, 1, ceil_log2(a.rows) - 1);
  require_positive(function, "alpha", alpha);
  require_at_least(function, "iterations", iterations, 1);
  AlternatingOptions options;
  options.iterations = iterations;
  LevelOutcome found = alternate(alternating_problem<Scalar>({a, scale}), level, alpha, options,
                                 Random(seed), [] { return true; });
  found.error = found.error / scale / scale;
  return found;
}

}  // namespace detail

/// Algorithm 2: from a random partition of the columns into 2^level groups, partitions the rows
/// and the columns in turn, and returns the best iterate.
///
/// Throws std::invalid_argument unless A is finite and square of size 2^L, 1 <= level < L, and
/// alpha and iterations are positive.
template <class Derived>
LevelOutcome alternating_partition(const Eigen::DenseBase<Derived>& a, Index level, double alpha,
                                   std::uint64_t seed = 0, int iterations = 50) {
  const auto& storage = detail::stored(a);
  return detail::checked_alternate(detail::view_of(storage), level, alpha, seed, iterations);
}

}  // namespace butterfly
