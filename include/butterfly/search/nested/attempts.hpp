// The attempts of the nested search: what each one does, and when there have been enough.
//
// An attempt grows both trees, and then rebuilds each from the other while the error falls. The
// first is quick. Later ones change the settings, and every second one works on the transpose. They
// end when the fit is exact, leaves white noise, is no better than chance, or has been reached
// several times. Each costs O(N^2).
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/search/chance.hpp"
#include "butterfly/search/nested/best_trees.hpp"
#include "butterfly/search/nested/passes.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::nested {

/// Up to this size, all attempts together take about a tenth of a second.
inline constexpr Index largest_cheap_size = 256;

struct AttemptLimits {
  Index full;   ///< When rank one is the goal.
  Index brief;  ///< When another search follows.
};

/// An attempt's time is quadratic, so larger matrices get fewer.
inline AttemptLimits attempt_limits(Index n) {
  constexpr Index largest_medium_size = 1024;  // Beyond it, an attempt can take seconds.
  constexpr AttemptLimits cheap{20, 20};       // Each of the settings about twice on each side.
  constexpr AttemptLimits medium{8, 2};        // Each of the settings, or each side.
  constexpr AttemptLimits costly{4, 1};
  if (n <= largest_cheap_size) return cheap;
  return n <= largest_medium_size ? medium : costly;
}

/// Attempt 0 is never thorough.
inline PassSettings settings_of(Index attempt, bool thorough) {
  constexpr float slight_reward = 0.05F;  // Little more than a tie-break among pairs that fit.
  constexpr float strong_reward = 0.2F;   // Also outweighs some noise.
  constexpr PassSettings usual{/*roots=*/1, /*cut_roots=*/0, slight_reward};
  // These fail on different matrices. Their number is odd, so each meets both orientations.
  static constexpr std::array<PassSettings, 5> retries{{
      usual,
      {/*roots=*/1, /*cut_roots=*/1, slight_reward},
      {/*roots=*/0, /*cut_roots=*/1, strong_reward},  // Leaves white noise white.
      {/*roots=*/1, /*cut_roots=*/0, strong_reward},
      {/*roots=*/2, /*cut_roots=*/0, /*overlap_reward=*/0},  // For magnitudes that vary hugely.
  }};
  if (attempt == 0) return usual;
  PassSettings settings = retries[(attempt - 1) % length(retries)];
  settings.thorough = thorough;
  return settings;
}

/// Whether to stop after `made` attempts, which reached these errors.
template <class Scalar>
bool has_converged(const BestTrees<Scalar>& best, const double* errors, Index made) {
  constexpr Index attempts_on_noise = 2;  // One on each side.
  // Two attempts may share a wrong local minimum, and three seldom do.
  constexpr Index agreeing_attempts = 3;
  constexpr double agreement = 1e-4;  // Relative, and well above the rounding of single precision.
  if (best.is_exact()) return true;
  // A small matrix has too few entries for its residual to show a flaw, and attempts are cheap.
  if (made < largest_cheap_size / best.size()) return false;
  if (!rank_one_beats_chance(best.size(), is_complex<Scalar>, best.error())) {
    return made >= attempts_on_noise;
  }
  if (best.leaves_white_noise()) return true;
  // Noise of another kind, or a model that does not quite fit: only agreement can tell.
  Index agreeing = 0;
  for (Index k = 0; k < made; ++k) agreeing += errors[k] <= best.error() * (1 + agreement) ? 1 : 0;
  return agreeing >= agreeing_attempts;
}

/// Offers its trees to `best`, and returns the least of their errors, unless it gives up.
template <class Scalar>
std::optional<double> run_attempt(BestTrees<Scalar>& best, Workspace<Narrow<Scalar>>& work,
                                  bool transposed, PassSettings settings, bool may_give_up,
                                  const Context& context) {
  constexpr int most_rebuilds = 4;       // Only a bound: `least_gain` is what should end them.
  constexpr double least_gain = 1e-3;    // Of the error. Less is not worth two more passes.
  constexpr double least_noise = 1e-4;   // An error below this may be rounding in single precision.
  constexpr double growth_share = 0.6;   // Of the progress bar. Only growing has to pair lines.
  constexpr double rebuild_share = 0.4;  // Of what is then left, for each of the two trees.

  const Scaled<Scalar> a = transposed ? best.matrix().transposed() : best.matrix();
  Index passes = 0;
  const auto begin_pass = [&](Scaled<Scalar> matrix, const Tracker& stretch) {
    const Context pass{context.random.fork(passes++), context.threads, stretch};
    work.copy.load(matrix, settings.roots, pass);
    return pass;
  };
  Orders trees;  // Of best.matrix(), while `rows` and `cols` are those of `a`.
  Indices& rows = transposed ? trees.cols : trees.rows;
  Indices& cols = transposed ? trees.rows : trees.cols;

  if (!grow_trees(work, settings, may_give_up,
                  begin_pass(a, context.tracker.part(0, growth_share))))
    return std::nullopt;
  rows = work.copy.trees().rows;
  cols = work.copy.trees().cols;
  double error = best.offer(trees);

  Tracker rest = context.tracker.part(growth_share, 1);
  for (int round = 0; round < most_rebuilds && !best.is_exact(); ++round) {
    // Noise is white in the matrix as it is. Without noise, the roots make small entries count.
    if (error > least_noise) settings.roots = 0;
    cols = rebuild_row_tree(work.copy, cols, rows, settings.thorough,
                            begin_pass(a.transposed(), rest.part(0, rebuild_share)));
    rows = rebuild_row_tree(work.copy, rows, cols, settings.thorough,
                            begin_pass(a, rest.part(rebuild_share, 2 * rebuild_share)));
    rest = rest.part(2 * rebuild_share, 1);
    const double before = error;
    error = std::min(error, best.offer(trees));
    if (error > (1 - least_gain) * before) break;
    if (error == best.error() && best.leaves_white_noise()) break;
  }
  return error;
}

struct Patience {
  Index most_attempts;
  /// Whether only a close fit is of use, so that the first levels of the first attempt decide.
  bool may_give_up = false;
};

/// Returns the stretch of the progress bar that the attempts left, unless they gave up.
template <class Scalar>
std::optional<Tracker> run_attempts(BestTrees<Scalar>& best, Patience patience,
                                    const Context& context) {
  // Most searches end after one attempt, so each takes most of what is left of the bar.
  constexpr double share = 0.7;
  const Index n = best.size();
  Workspace<Narrow<Scalar>> work(n);
  std::vector<double> errors;
  Tracker rest = context.tracker;
  for (Index k = 0; k < patience.most_attempts; ++k) {
    const bool thorough =
        n <= largest_cheap_size || rank_one_beats_chance(n, is_complex<Scalar>, best.error());
    const std::optional<double> error =
        run_attempt(best, work, /*transposed=*/k % 2 == 1, settings_of(k, thorough),
                    patience.may_give_up && k == 0,
                    {context.random.fork(k), context.threads, rest.part(0, share)});
    if (!error) return std::nullopt;
    errors.push_back(*error);
    rest = rest.part(share, 1);
    if (has_converged(best, errors.data(), k + 1)) break;
  }
  return rest;
}

}  // namespace butterfly::detail::nested
BUTTERFLY_END_CONTROL_CODE
