// From a rank or a tolerance to factors: picks the size of the blocks, and makes sure of the error.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/factor/adaptive.hpp"
#include "butterfly/factor/survey.hpp"
#include "butterfly/matrix/butterfly_matrix.hpp"

namespace butterfly::detail {

/// At least one of the two is set.
struct Goal {
  std::optional<Index> rank;
  std::optional<double> tolerance;
};

template <class Scalar>
struct Factors {
  ButterflyMatrix<Scalar> matrix;
  double relative_error;
  std::vector<LevelReport> levels;
};

template <class Scalar>
double energy_of(Scaled<Scalar> a) {
  if (a.view.is_row_major()) a = a.transposed();
  double energy = 0;
  for (Index j = 0; j < a.view.cols; ++j) {
    for (Index i = 0; i < a.view.rows; ++i) energy += squared(Wide<Scalar>(a.view(i, j) * a.scale));
  }
  return energy;
}

/// The energy of A - B, scaled, from B's product with every unit vector of the shorter side.
template <class Scalar>
double energy_of_difference(Scaled<Scalar> a, const ButterflyMatrix<Scalar>& b, int threads) {
  constexpr Index step = 16;
  if (a.view.cols > 2 * a.view.rows)
    return energy_of_difference(a.transposed(), b.transpose(), threads);
  std::vector<double> sums((a.view.cols + step - 1) / step, 0.0);
  parallel_ranges(a.view.cols, step, threads_for(a.view.rows * a.view.cols, threads),
                  [&](Index first, Index last) {
                    const Index count = last - first;
                    std::vector<Scalar> units(a.view.cols * count, Scalar{0});
                    std::vector<Scalar> image(a.view.rows * count);
                    for (Index j = 0; j < count; ++j) units[j * a.view.cols + first + j] = 1;
                    Stored::form(b)->apply(Stored::variant(b),
                                           {units.data(), a.view.cols, count, 1, a.view.cols},
                                           {image.data(), a.view.rows, count, 1, a.view.rows}, 1);
                    for (Index j = 0; j < count; ++j) {
                      for (Index i = 0; i < a.view.rows; ++i) {
                        sums[first / step] += squared(Wide<Scalar>(
                            (a.view(i, first + j) - image[j * a.view.rows + i]) * a.scale));
                      }
                    }
                  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

template <class Scalar>
class GeneralFactorizer {
 public:
  GeneralFactorizer(Scaled<Scalar> a, double energy, Goal goal, int threads)
      : a_(a), energy_(energy), goal_(goal), threads_(threads) {}

  /// Factors with these trees, and keeps the result if it is the best so far.
  void offer(const Orders& trees, const Tracker& tracker) {
    improved_ = false;
    tracker_ = tracker;
    const Levels capped =
        goal_.rank ? levels_for_rank(a_.view.rows, a_.view.cols, *goal_.rank) : Levels{};
    if (capped.first <= capped.last || !goal_.tolerance) {
      factor_with_cap(trees, capped);
    } else {
      factor_within_tolerance(trees);
    }
  }

  bool last_offer_won() const { return improved_; }

  /// After a cancelled first offer, the dense matrix if that is allowed, and else the zero
  /// operator.
  Factors<Scalar> take(const Orders& trees) && {
    if (best_) return std::move(*best_);
    if (!goal_.rank) {
      sweep(trees, {{}, 0, 0, 0});
      return std::move(*best_);
    }
    return {ButterflyMatrix<Scalar>(zero_chain<Scalar>(trees.cols, trees.rows)),
            energy_ > 0 ? 1.0 : 0.0,
            {}};
  }

 private:
  static constexpr Index no_cap = Index{1} << 29;
  static constexpr Index surveyed_entries = Index{1} << 17;

  struct Outcome {
    double error;
    double storage;
  };

  bool meets(double error) const { return goal_.tolerance && error <= *goal_.tolerance; }

  /// A little is held back for rounding.
  double allowance() const {
    const double tolerance = std::min(*goal_.tolerance, 2.0);
    return std::max(0.0, 0.998 * squared(tolerance) - squared(8 * epsilon<Scalar>)) * energy_;
  }

  void factor_with_cap(const Orders& trees, Levels levels) {
    constexpr int sweeps = 8;  // A fixed rank should get the best subspace.
    const Index rank = std::min(*goal_.rank, no_cap);
    const double least = sweep(trees, {levels, rank, 0, sweeps}).error;
    if (!meets(least)) return;
    // What the cap forces is known only afterwards, so spending the rest may overshoot.
    const Levels useful = Survey<Scalar>(a_, trees, surveyed_entries, threads_)
                              .storage_at(levels.depth, allowance())
                              .levels;
    levels = {levels.depth, std::min(levels.first, useful.first),
              std::max(levels.last, useful.last)};
    if (meets(sweep(trees, {levels, rank, allowance(), sweeps}).error)) return;
    sweep(trees, {levels, rank, std::max(0.0, allowance() - squared(least) * energy_) / 2, sweeps});
  }

  void factor_within_tolerance(const Orders& trees) {
    // The survey misses a few blocks of high rank, as on a diagonal, the more so the larger the
    // blocks are. So blocks of over 2^4 times the model's area wait until it has proved right.
    constexpr int trusted_offset = 4;
    constexpr double as_foretold = 1.12;
    constexpr Index most_rank_of_large_blocks = 128;
    const Survey<Scalar> survey(a_, trees, surveyed_entries, threads_);
    const int deepest = full_depth(a_.view.rows, a_.view.cols);
    const Forecast favourite = survey.least_storage(deepest - 2, allowance());
    const auto storage_at = [&](Levels levels) {
      const Index limit =
          levels.depth < deepest - trusted_offset ? most_rank_of_large_blocks : no_cap;
      const Index cap = std::min(limit, goal_.rank.value_or(no_cap));
      Outcome outcome = sweep(trees, {levels, cap, allowance(), 1});
      // Only rounding can bring this about, when the tolerance is near the scalar's precision.
      if (!meets(outcome.error) && limit == no_cap)
        outcome = sweep(trees, {levels, cap, allowance() / 8, 1});
      return meets(outcome.error) ? outcome.storage : std::numeric_limits<double>::infinity();
    };

    const int start = std::max(favourite.levels.depth, deepest - trusted_offset);
    const Forecast first =
        start == favourite.levels.depth ? favourite : survey.storage_at(start, allowance());
    double least = storage_at(first.levels);
    if (least > as_foretold * first.storage) {
      for (int depth = start + 1; depth <= deepest; ++depth) {
        const double storage = storage_at(survey.storage_at(depth, allowance()).levels);
        if (storage >= least && std::isfinite(least)) break;
        least = storage;
      }
    } else if (start != favourite.levels.depth) {
      const double storage = storage_at(favourite.levels);
      if (storage > as_foretold * favourite.storage && favourite.levels.depth + 1 < start) {
        storage_at(survey.storage_at(favourite.levels.depth + 1, allowance()).levels);
      }
    }
    if (!meets(best_->relative_error)) sweep(trees, {{}, 0, 0, 0});
  }

  Outcome sweep(const Orders& trees, SweepRules rules) {
    // Below this, the rounding in the factors is no longer lost beside what was left out.
    constexpr double least_trusted = 1000 * epsilon<Scalar>;
    constexpr double share = 0.7;  // Most calls end after one sweep.
    const Tracker tracker = tracker_.part(0, share);
    tracker_ = tracker_.part(share, 1);
    AdaptiveFactors<Scalar> swept = AdaptiveSweep<Scalar>(a_, trees, rules, threads_).run(tracker);
    const BlockFactor<Scalar>& sized = swept.chain.factors.front();
    require_no_overflow("factorize", sized.values.data(), sized.value_count, a_.scale);
    const auto relative = [&](double lost) { return energy_ > 0 ? std::sqrt(lost / energy_) : 0; };
    Factors<Scalar> found{ButterflyMatrix<Scalar>(std::move(swept.chain)), relative(swept.lost),
                          std::move(swept.levels)};
    for (LevelReport& level : found.levels) level.error = relative(squared(level.error));
    if (!found.levels.empty() && found.relative_error < least_trusted) {
      found.relative_error = relative(energy_of_difference(a_, found.matrix, threads_));
    }
    const Outcome outcome{found.relative_error,
                          static_cast<double>(found.matrix.parameter_count())};
    const bool both_meet = best_ && meets(best_->relative_error) && meets(outcome.error);
    if (!best_ || (both_meet ? found.matrix.parameter_count() < best_->matrix.parameter_count()
                             : outcome.error < best_->relative_error)) {
      best_ = std::move(found);
      improved_ = true;
    }
    return outcome;
  }

  Scaled<Scalar> a_;
  double energy_;
  Goal goal_;
  int threads_;
  Tracker tracker_;
  std::optional<Factors<Scalar>> best_;
  bool improved_ = false;
};

}  // namespace butterfly::detail
