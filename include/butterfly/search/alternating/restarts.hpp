// Which runs of Algorithm 2 are made: the paper's restarts, and our retries of failed levels.
//
// The paper starts each level once for every exponent and seed, and keeps the least error. Here
// those starts go in rounds, one for each level in a round, and a level that fits exactly gets no
// more. That changes no result. `retry_failed_levels` adds three things that are not in the paper:
//
// - After each round, a failed level is started from a neighbour that has not failed
//   (neighbour.hpp). So one solved level usually solves all.
// - The search ends as soon as no level has failed and all of them nest.
// - A level that is still failed after the paper's starts gets more, out of the iterations that
//   its runs saved by ending early.
//
// A level has failed when it loses far more than the best level, for each degree of freedom that
// its fit leaves. Right partitions lose only noise, and so all lose about the same.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/options.hpp"
#include "butterfly/search/alternating/level.hpp"
#include "butterfly/search/alternating/neighbour.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Level l is at l - 1.
using LevelFits = std::vector<LevelFit>;

/// Whether `level` loses far more than the best level does. `exact` is the error of rounding.
inline bool has_failed(const LevelFits& fits, Index level, double exact) {
  // On the paper's matrices at N = 128, right levels lose the same to within a percent in the mean.
  // The wrong fixed points of the DFT were seen to lose 200 to 600 times as much, at 3 % noise.
  constexpr double failure_ratio = 1.5;
  const Index n = power_of_two(length(fits) + 1);
  // Of one block: its n entries, less the parameters of a matrix of rank one.
  const auto freedom = [n](Index l) {
    const Index unfitted = n - (power_of_two(l) + n / power_of_two(l) - 1);
    return static_cast<double>(unfitted);
  };
  double least = std::numeric_limits<double>::infinity();
  for (Index l = 1; l <= length(fits); ++l) least = std::min(least, fits[l - 1].error / freedom(l));
  return fits[level - 1].error > failure_ratio * least * freedom(level) + exact;
}

/// Whether each group of `fine` lies inside one of `coarse`.
inline bool labels_nest(const Indices& fine, const Indices& coarse) {
  Indices parents(fine.size());
  for (Index k = 0; k < length(fine); ++k) parents[fine[k]] = coarse[k];
  for (Index k = 0; k < length(fine); ++k) {
    if (parents[fine[k]] != coarse[k]) return false;
  }
  return true;
}

/// Whether more starts are needless: no level has failed, and together they form two trees.
inline bool is_settled(const LevelFits& fits, double exact) {
  // Fewer levels could nest by chance, and up to N = 16 the starts are cheap.
  constexpr Index least_levels = 4;
  for (Index l = 1; l <= length(fits); ++l) {
    if (has_failed(fits, l, exact)) return false;
    if (l > 1 && !(labels_nest(fits[l - 2].row_labels, fits[l - 1].row_labels) &&
                   labels_nest(fits[l - 1].column_labels, fits[l - 2].column_labels))) {
      return false;
    }
  }
  return length(fits) >= least_levels;
}

/// Runs the starts, and leaves each level's best in `fits` as it goes, so that a cancelled search
/// keeps them. Among equal errors the first wins.
template <class Scalar>
class Restarts {
 public:
  /// `fits` holds an empty fit for each level.
  Restarts(const AlternatingProblem<Scalar>& problem, const Options& options, LevelFits& fits)
      : problem_(problem),
        options_(options),
        fits_(fits),
        exponents_(length(options.alternating.alphas)),
        paper_starts_(exponents_ * options.alternating.seeds),
        spent_(fits.size() * exponents_),
        is_untried_(2 * fits.size()) {}

  void run(const Tracker& tracker) {
    const Index levels = length(fits_);
    Indices allowed(levels);
    // Once every exponent has had a round in which no level ran, none ever will.
    for (Index round = 0, last_run = 0; round <= last_run + exponents_; ++round) {
      const Tracker stretch = tracker.step(std::min(round, paper_starts_), paper_starts_ + 1);
      for (Index l = 1; l <= levels; ++l) {
        allowed[l - 1] = iterations_allowed(l, round);
        if (allowed[l - 1] > 0) last_run = round;
      }
      parallel_for(levels, options_.threads, [&](Index k) {
        if (allowed[k] > 0) start_at_random(k + 1, round, allowed[k], stretch.step(k, levels));
      });
      if (!options_.alternating.retry_failed_levels) continue;
      for (Index l = 1; l < levels; ++l) retry_from(l, l + 1, round, stretch);
      for (Index l = levels; l > 1; --l) retry_from(l, l - 1, round, stretch);
      if (is_settled(fits_, problem_.exact)) return;
    }
  }

 private:
  /// The most iterations for a level's start in this round. 0 means that it gets no start.
  Index iterations_allowed(Index level, Index round) const {
    const AlternatingOptions& paper = options_.alternating;
    if (fits_[level - 1].error <= problem_.exact) return 0;
    if (round < paper_starts_) return paper.iterations;
    if (!paper.retry_failed_levels || !has_failed(fits_, level, problem_.exact)) return 0;
    const Index budget = saturated(product_of(paper.seeds, paper.iterations));
    return std::min<Index>(paper.iterations, budget - spent_[account(level, round)]);
  }

  void start_at_random(Index level, Index round, Index iterations, const Tracker& tracker) {
    const AlternatingOptions& paper = options_.alternating;
    const RunSettings run{level, paper.alphas[round % exponents_], static_cast<int>(iterations),
                          paper.kmeans_starts};
    LevelFit fit = alternate(problem_, run, Random(options_.seed).fork(level).fork(round), tracker);
    spent_[account(level, round)] += fit.iterations;
    keep_if_better(level, fit);
  }

  /// If `level` has failed and its neighbour has not, starts it from there, with one exponent after
  /// another. Each fit of the neighbour is used once.
  void retry_from(Index neighbour, Index level, Index round, const Tracker& tracker) {
    // A right start is at its fixed point after one iteration, and the second confirms it. A third
    // lets a start with a few wrong splits recover.
    constexpr int most_iterations = 3;
    const AlternatingOptions& paper = options_.alternating;
    const auto failed = [&](Index l) { return has_failed(fits_, l, problem_.exact); };
    Index& is_untried = is_untried_[2 * (neighbour - 1) + (level > neighbour ? 1 : 0)];
    if (is_untried == 0 || failed(neighbour) || !failed(level)) return;
    is_untried = 0;
    // The levels' own streams are numbered from 1.
    Random random = Random(options_.seed).fork(0).fork(level).fork(round);
    for (Index k = 0; k < exponents_ && failed(level); ++k) {
      const RunSettings run{level, paper.alphas[k], std::min(most_iterations, paper.iterations),
                            paper.kmeans_starts};
      const Indices start =
          start_from_neighbour(problem_, fits_[neighbour - 1], neighbour, run, random);
      LevelFit fit = alternate_from(problem_, start, run, random, tracker);
      keep_if_better(level, fit);
    }
  }

  void keep_if_better(Index level, LevelFit& fit) {
    if (fit.error >= fits_[level - 1].error) return;
    fits_[level - 1] = std::move(fit);
    is_untried_[2 * (level - 1)] = is_untried_[2 * (level - 1) + 1] = 1;
  }

  Index account(Index level, Index round) const {
    return (level - 1) * exponents_ + round % exponents_;
  }

  const AlternatingProblem<Scalar>& problem_;
  const Options& options_;
  LevelFits& fits_;
  Index exponents_;
  Index paper_starts_;
  Indices spent_;       // The iterations from random starts, for each level and exponent.
  Indices is_untried_;  // For each level, 1 until the level below, or above, has used its fit.
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
