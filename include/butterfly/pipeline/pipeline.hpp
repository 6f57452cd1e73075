// From a source to a Factorization: the work behind both factorize and factorize_entries.
//
// A matrix in memory gets one contest. Any other is sampled first, unless it is small. If sampling
// fails or sees nothing, and the whole matrix fits the budget, it is read and gets a second one.
// In a team, that one is the leader's alone, and so is its result.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/factorization.hpp"
#include "butterfly/pipeline/contest.hpp"
#include "butterfly/pipeline/verdict.hpp"
#include "butterfly/source/callback_source.hpp"
#include "butterfly/source/dense_source.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

inline KnownTrees known_trees_of(const ClusterTree& rows, const ClusterTree& cols) {
  KnownTrees known{{rows.order(), cols.order()},
                   on_one_scale({Carried::points(rows), Carried::points(cols)})};
  if (Carried::sizes(rows) || Carried::sizes(cols)) {
    known.orders.levels =
        tiling_of(rows.level_sizes(), rows.size(), cols.level_sizes(), cols.size());
    if (is_binary(known.orders.levels)) known.orders.levels.clear();
  }
  return known;
}

inline ClusterTree row_tree_from(const Orders& trees) {
  if (trees.levels.empty()) return ClusterTree::from_order(trees.rows);
  return ClusterTree::from_levels(trees.rows, row_sizes_of(trees));
}

template <class Scalar>
void set_trees(Factorization<Scalar>& result, const Orders& trees, const Geometry& geometry) {
  result.row_tree = row_tree_from(trees);
  result.column_tree = row_tree_from(trees.transposed());
  Carried::points(result.row_tree) = geometry.rows;
  Carried::points(result.column_tree) = geometry.cols;
}

/// Throws std::invalid_argument unless the options and the trees suit a matrix of that shape.
inline void check_request(const char* function, Index rows, Index cols, bool in_memory,
                          const std::optional<KnownTrees>& trees, const Options& options) {
  check_options(function, options);
  const Method method = options.method;
  if (trees) {
    require_covers(function, "row_tree", length(trees->orders.rows), rows, "rows");
    require_covers(function, "column_tree", length(trees->orders.cols), cols, "columns");
  } else if (!in_memory && method != Method::automatic) {
    reject(function, "options.method is ", to_string(method),
           ", which needs the whole matrix; it must be automatic");
  } else if ((method == Method::alternating || method == Method::nested) &&
             !has_rank_one_shape(rows, cols)) {
    reject(function, "options.method is ", to_string(method), " and A is ", rows, " x ", cols,
           "; that method needs a square whose size is a power of two, so use automatic or "
           "multiscale");
  }
}

template <class Scalar>
Status status_of(const Request<Scalar>& request, const Winner<Scalar>& winner,
                 Structure structure) {
  constexpr double nearly_dense = 0.95;  // Sampling has then read all, and gained nothing.
  const Goal& goal = request.goal;
  const Candidate<Scalar>& found = winner.candidate;
  const bool is_within = meets_tolerance(goal, score_of(found));
  if (request.source.in_memory() == nullptr) {
    const auto scalars = static_cast<double>(found.matrix.parameter_count());
    const bool is_futile = is_within        ? scalars > nearly_dense * request.source.entry_count()
                           : goal.tolerance ? winner.ran_out_of_budget || winner.saw_only_zeros
                                            : structure == Structure::none;
    if (is_futile) return Status::budget_exhausted;
  }
  if (goal.tolerance && !is_within) return Status::tolerance_not_met;
  return winner.proposal.levels_nest ? Status::ok : Status::inconsistent_partitions;
}

template <class Scalar>
Factorization<Scalar> run_contest(const Tables<Scalar>& tables, const MatrixSource<Scalar>& source,
                                  const std::optional<KnownTrees>& known_trees,
                                  const Options& options, const Context& context) {
  const Request<Scalar> request{source, goal_of(options), options};
  Winner<Scalar> winner = Contest<Scalar>(tables, request, context).run(known_trees);
  Candidate<Scalar>& found = winner.candidate;
  Factorization<Scalar> result;
  const auto judge = [&] {
    result.structure = structure_of(request, found);
    if (result.structure == Structure::none && winner.runner_up)
      result.structure = structure_of(request, *winner.runner_up);
  };
  source.team().on_leader(judge, {});
  source.team().broadcast(result.structure);
  result.structure_found = result.structure != Structure::none;
  result.status = status_of(request, winner, result.structure);
  result.ran_out_of_time = winner.ran_out_of_time;
  result.samples_were_zero = winner.saw_only_zeros;
  result.matrix = std::move(found.matrix);
  result.relative_error = found.misfit.error;
  result.level_reports = std::move(found.levels);
  set_trees(result, winner.proposal.trees, winner.geometry);
  result.levels = std::move(winner.proposal.levels);
  if (!known_trees) result.method = winner.method;
  return result;
}

template <class Scalar>
Factorization<Scalar> result_for(const DenseSource<Scalar>& source,
                                 const std::optional<KnownTrees>& known_trees,
                                 const Options& options, Context context) {
  context.threads = options.threads;
  return run_contest<Scalar>(tables_without<Scalar, Needs::samples>, source, known_trees, options,
                             context);
}

/// Whether one estimate of an error would read every entry. The sampled methods assume otherwise.
inline bool is_too_thin_to_sample(Index rows, Index cols) {
  constexpr Index lines_per_estimate = 32;
  return std::min(rows, cols) <= lines_per_estimate;
}

/// Whether sampling would read about as many entries as there are.
inline bool is_too_small_to_sample(Index rows, Index cols, const Goal& goal) {
  const Index side = goal.is_rank_one() ? 256 : 1000;  // Sampling reads about that many lines.
  return is_too_thin_to_sample(rows, cols) || product_of(rows, cols) <= product_of(side, side);
}

template <class Scalar>
bool fits_whole(const MatrixSource<Scalar>& source) {
  constexpr double copies = 5;  // The matrix, the searches' copies, and two candidates.
  return source.entry_count() <= source.entries_left() &&
         source.has_room_for(copies * source.entry_count() * sizeof(Wide<Scalar>));
}

template <class Scalar>
Factorization<Scalar> result_for(CallbackSource<Scalar>& source,
                                 const std::optional<KnownTrees>& known_trees,
                                 const Options& options, Context context) {
  // Sampling leaves enough of the budget to read all, unless it would then have less than this
  // share of the matrix for itself.
  constexpr double least_sampled_share = 0.5;
  constexpr double sampling_share = 0.5;  // Of the progress bar, when reading may follow.
  constexpr double reading_share = 0.1;   // Of what is then left of it.
  if (!options.concurrent_entries) context.threads = 1;
  const auto sample = [&](double share) {
    Context part = context;
    part.tracker = context.tracker.part(0, share);
    context.tracker = context.tracker.part(share, 1);
    return run_contest<Scalar>(tables_without<Scalar, Needs::memory>, source, known_trees, options,
                               part);
  };
  if (!fits_whole(source)) {
    if (is_too_thin_to_sample(source.rows(), source.cols())) source.reserve_all_entries();
    return sample(1);
  }

  std::optional<Factorization<Scalar>> sampled;
  if (!is_too_small_to_sample(source.rows(), source.cols(), goal_of(options))) {
    if (source.entries_left() >= (1 + least_sampled_share) * source.entry_count()) {
      source.reserve_entries(source.rows() * source.cols());
    }
    sampled = sample(sampling_share);
    source.reserve_entries(0);
    if (sampled->status == Status::ok || context.tracker.cancelled() || !fits_whole(source)) {
      return std::move(*sampled);
    }
  }
  std::optional<Factorization<Scalar>> result;
  const auto factor_whole = [&] {
    std::vector<Scalar> whole;
    const Context reading{context.random, context.threads,
                          context.tracker.part(0, reading_share, "reading")};
    if (!until_cancelled([&] { whole = read_whole<Scalar>(source, reading); })) return;
    // Under a rank, the sampled result is small, and may be all that a cancelled call has. Without
    // one it may be large, and the dense matrix stands in.
    if (!goal_of(options).rank) sampled.reset();
    const DenseSource<Scalar> dense({whole.data(), source.rows(), source.cols(), 1, source.rows()});
    result = result_for(dense, known_trees, options,
                        {context.random, context.threads, context.tracker.part(reading_share, 1)});
  };
  source.team().on_leader(factor_whole, context.tracker);
  if (!source.team().any(result.has_value()))
    return sampled ? std::move(*sampled) : sample(1);  // Being cancelled, that ends at once.
  const bool sampled_wins =
      sampled && (!result || (context.tracker.cancelled() &&
                              sampled->relative_error < result->relative_error));
  return sampled_wins ? std::move(*sampled) : std::move(result).value_or(Factorization<Scalar>());
}

/// The arguments must have passed check_request.
template <class Scalar, class AnySource>
Factorization<Scalar> factorize_source(AnySource& source,
                                       const std::optional<KnownTrees>& known_trees,
                                       const Options& options) {
  const auto report = [&](const char* stage, double fraction) {
    return !options.progress || options.progress(Progress{stage, fraction});
  };
  ProgressChannel channel(report, options.max_seconds);
  const bool in_memory = source.in_memory() != nullptr;
  const Context context{Random(options.seed), options.threads,
                        options.progress || options.max_seconds ? Tracker(channel) : Tracker()};
  Factorization<Scalar> result = result_for(source, known_trees, options, context);
  if (context.tracker.cancelled()) result.status = Status::cancelled;
  result.tolerance = options.tolerance;
  result.error_is_estimate = !in_memory;
  if (!in_memory) result.entries_read = source.entries_read();
  until_cancelled([&] { context.tracker.part(1, 1, "done").report(); });
  result.seconds = channel.seconds();
  return result;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
