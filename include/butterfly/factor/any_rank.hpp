// The factorizer for a rank or a tolerance, on a matrix in memory: picks the size of the blocks.
//
// Under a rank that binds, blocks have the model's size, about N entries. Under a tolerance, fewer
// and larger blocks often store less, since a block's rank grows more slowly than its area:
//
// 1. The survey foretells the storage for each depth, that is for 2^depth blocks at each level.
// 2. Sweep at its favourite depth. The survey misses a few blocks of high rank, the more so the
//    larger the blocks are, so a favourite with very large blocks waits for a safer depth.
// 3. If the sweep stores clearly more than was foretold, try smaller blocks while they help.
//    If not, go on to the favourite.
//
// Most calls end after one sweep. Where no level would shrink the data, nothing is offered.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "butterfly/factor/any_rank/sweep.hpp"
#include "butterfly/factor/request.hpp"
#include "butterfly/factor/survey.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
class AnyRankFactorizer {
 public:
  AnyRankFactorizer(const Request<Scalar>& request, const Orders& trees, Context context,
                    Offer<Scalar> offer)
      : source_(request.source),
        goal_(request.goal),
        allowance_(goal_.tolerance ? allowance_of(request) : 0),
        bytes_to_beat_(request.bytes_to_beat),
        has_sharp_diagonal_(request.geometry.has_sharp_diagonal),
        trees_(trees),
        context_(context),
        offer_(offer),
        survey_(source_.scaled(), trees, surveyed_entries, context_.threads),
        deepest_(full_depth(source_.rows(), source_.cols())) {}

  void run() && {
    if (goal_.caps_rank(source_.rows(), source_.cols())) {
      factor_with_cap();
    } else if (goal_.tolerance && has_sharp_diagonal_) {
      factor_without_forecast();
    } else if (goal_.tolerance) {
      factor_within_tolerance();
    }
  }

 private:
  /// Twice the usual, since a wrong depth costs a whole sweep.
  static constexpr Index surveyed_entries = 2 * usual_survey_entries;
  /// Up to blocks of 2^4 times the model's area, the survey is trusted without a sweep.
  static constexpr int trusted_doublings = 4;

  static constexpr int usual_doublings = 2;  ///< The best for most kernels.

  struct Outcome {
    double error;
    double scalars;
    double bytes;
  };

  bool meets(double error) const { return goal_.tolerance && error <= *goal_.tolerance; }

  void factor_with_cap() {
    const Index rank = goal_.most_rank();
    Levels levels = levels_for_rank(source_.rows(), source_.cols(), rank);
    const double least = sweep({levels, rank, 0, near_svd}).error;
    if (!meets(least)) return;
    const Levels useful = survey_.storage_at(levels.depth, allowance_).levels;
    levels.first = std::min(levels.first, useful.first);
    levels.last = std::max(levels.last, useful.last);
    if (meets(sweep({levels, rank, allowance_, near_svd}).error)) return;
    // What the cap forces is known only afterwards, so spending all the allowance has overshot.
    const double unforced = std::max(0.0, allowance_ - squared(least) * source_.energy());
    sweep({levels, rank, unforced / 2, near_svd});
  }

  /// Sweeping a shuffled order can take a quarter as long as the search that has beaten it.
  bool is_hopeless(const Forecast& forecast) const {
    constexpr double least_entries =
        512.0 * 512;  // A smaller matrix is swept whatever the forecast.
    // The survey errs low, since it misses hard blocks, and it leaves the indices out.
    constexpr double margin = 2;
    return source_.entry_count() > least_entries &&
           forecast.storage * sizeof(Scalar) > margin * static_cast<double>(bytes_to_beat_);
  }

  void factor_within_tolerance() {
    constexpr double as_foretold = 1.12;  // The survey's error where all blocks are alike.
    const Forecast favourite = survey_.least_storage(deepest_ - usual_doublings, allowance_);
    if (is_hopeless(favourite)) return;
    const int wanted = favourite.levels.depth;
    const int start = std::max(wanted, deepest_ - trusted_doublings);
    const Forecast first = start == wanted ? favourite : survey_.storage_at(start, allowance_);
    double least = within_tolerance(first.levels).scalars;
    if (least > as_foretold * first.storage) {
      for (int depth = start + 1; depth <= deepest_; ++depth) {
        const double scalars = outcome_at(depth).scalars;
        if (scalars >= least && std::isfinite(least)) break;
        least = scalars;
      }
    } else if (start != wanted) {
      const double scalars = within_tolerance(favourite.levels).scalars;
      if (scalars > as_foretold * favourite.storage && wanted + 1 < start) {
        outcome_at(wanted + 1);
      }
    }
  }

  /// The survey misses the blocks on a sharp diagonal, which hold most of the storage. So sweeps
  /// alone find the depth, from the usual one downhill.
  void factor_without_forecast() {
    constexpr double within_reach = 1.15;  // Another depth seldom gains more.
    const int start = std::max(0, deepest_ - usual_doublings);
    const Forecast usual = survey_.storage_at(start, allowance_);
    if (is_hopeless(usual)) return;
    double least = within_tolerance(usual.levels).bytes;
    if (std::isfinite(least) && least > within_reach * static_cast<double>(bytes_to_beat_)) return;
    // Where the smaller blocks are nearly as good, the larger ones are worse.
    double bytes = outcome_at(start + 1).bytes;
    if (bytes >= least && bytes <= within_reach * least) return;
    const int step = bytes < least ? 1 : -1;
    for (int depth = step > 0 ? start + 2 : start - 1;; depth += step) {
      least = std::min(least, bytes);
      bytes = outcome_at(depth).bytes;
      if (bytes >= least) return;
    }
  }

  Outcome outcome_at(int depth) {
    constexpr double never = std::numeric_limits<double>::infinity();
    if (depth < 0 || depth > deepest_) return {never, never, never};
    return within_tolerance(survey_.storage_at(depth, allowance_).levels);
  }

  /// Sweeps. The storage is infinite if the tolerance is missed.
  Outcome within_tolerance(Levels levels) {
    // Bounds the time and memory that a wrong forecast for very large blocks can take.
    constexpr Index most_rank_of_large_blocks = 128;
    constexpr double tightening = 8;  // Leaves most of the allowance to rounding.
    if (levels.is_empty())
      return {0, source_.entry_count(), source_.entry_count() * sizeof(Scalar)};
    const bool is_large = levels.depth < deepest_ - trusted_doublings;
    const Index rank =
        std::min(goal_.most_rank(), is_large ? most_rank_of_large_blocks : Goal::no_cap);
    Outcome outcome = sweep({levels, rank, allowance_, one_sweep});
    // Only rounding can bring this about, when the tolerance is near the scalar's precision.
    if (!meets(outcome.error) && !is_large) {
      outcome = sweep({levels, rank, allowance_ / tightening, one_sweep});
    }
    if (!meets(outcome.error))
      outcome.scalars = outcome.bytes = std::numeric_limits<double>::infinity();
    return outcome;
  }

  /// Offers the result.
  Outcome sweep(SweepRules rules) {
    constexpr double progress_share = 0.7;  // Most calls end after one sweep.
    const Tracker tracker = context_.tracker.part(0, progress_share);
    context_.tracker = context_.tracker.part(progress_share, 1);
    AdaptiveFactors<Scalar> swept =
        AdaptiveSweep<Scalar>(source_.scaled(), trees_, rules, context_.threads).run(tracker);
    const BlockFactor<Scalar>& sized = swept.chain.factors.front();
    require_no_overflow("factorize", sized.values.data(), sized.value_count, source_.scale());
    for (LevelReport& level : swept.levels) {
      level.error = source_.misfit_of_loss(squared(level.error)).error;
    }
    Candidate<Scalar> found{ButterflyMatrix<Scalar>(std::move(swept.chain)),
                            source_.misfit_of_loss(swept.lost), std::move(swept.levels),
                            rules.levels.depth == 0 ? FactorKind::low_rank : FactorKind::butterfly};
    measure_if_tiny(found, source_, context_);
    const Outcome outcome{found.misfit.error, static_cast<double>(found.matrix.parameter_count()),
                          static_cast<double>(found.matrix.bytes())};
    offer_(std::move(found));
    return outcome;
  }

  const MatrixSource<Scalar>& source_;
  Goal goal_;
  double allowance_;
  Index bytes_to_beat_;
  bool has_sharp_diagonal_;
  const Orders& trees_;
  Context context_;
  Offer<Scalar> offer_;
  Survey<Scalar> survey_;
  int deepest_;
};

template <class Scalar>
void factor_any_rank(const Request<Scalar>& request, const Orders& trees, const Context& context,
                     Offer<Scalar> offer) {
  AnyRankFactorizer<Scalar>(request, trees, context, offer).run();
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
