// Repeats a fit from samples until its error holds.
//
// Interpolation can magnify what a fit leaves out, and samples can miss some of it. So the error is
// measured afterwards, or estimated on fresh lines. If its bound is above the tolerance, the fit is
// repeated with less to leave out, for as long as that helps.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>

#include "butterfly/factor/request.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
struct SampledFit {
  ButterflyMatrix<Scalar> matrix;
  Surprises surprises{};
};

/// fit(mean_square, lessons, context) may leave that much out of each scaled entry. It is never
/// asked for less than `least`. The lessons are from the checks before. After a wide miss,
/// or a second one, turns_careful() may change the method, once, and return true.
template <class Scalar>
void fit_until_within(
    const Request<Scalar>& request, const Orders& trees, FactorKind kind, double mean_square,
    double least, const Context& context, Offer<Scalar> offer,
    FunctionRef<SampledFit<Scalar>(double, const Lessons&, const Context&)> fit,
    FunctionRef<bool()> turns_careful = [] { return false; }) {
  Index most_fits = 3;               // Each reads as many entries again.
  constexpr double wide_miss = 1.5;  // Over the tolerance.
  // A tighter fit aims this far below the tolerance. If it does not lower the error by as much,
  // that comes from the rank, or from what the samples miss.
  constexpr double aim = 0.7;
  // On the energy: a gentler step would change no rank, and a harsher one follows a wild estimate.
  constexpr double gentlest_step = 0.5;
  constexpr double harshest_step = 1e-3;
  constexpr double costly_mending = 1.25;  // On the bytes.
  constexpr double progress_share = 0.8;   // Most calls end after one fit.

  const double tolerance = request.goal.tolerance.value_or(0);
  Tracker rest = context.tracker;
  double before = std::numeric_limits<double>::infinity();
  Lessons lessons;
  for (Index k = 0; k < most_fits; ++k) {
    mean_square = std::max(mean_square, least);
    auto [b, surprises] =
        fit(mean_square, lessons,
            {context.random.fork(2 * k), context.threads, rest.part(0, progress_share)});
    const Index bytes = b.bytes();
    if (bytes >= request.bytes_to_beat) return;  // A tighter fit is larger still.
    rest = rest.part(progress_share, 1);
    CheckRules rules = check_rules(request, trees);
    rules.surprises = std::move(surprises);
    Checked<Scalar> checked = request.source.check(
        std::move(b), rules, {context.random.fork(2 * k + 1), context.threads, rest.part(0, 0.5)});
    const Misfit misfit = checked.misfit;
    const double bound = misfit.error_bound;
    const bool is_costly = ratio(checked.matrix.bytes(), bytes) > costly_mending;
    const bool learns = lessons.is_empty() && !checked.lessons.is_empty();
    if (!checked.lessons.is_empty()) lessons = std::move(checked.lessons);
    offer(candidate_from(std::move(checked), kind));
    // An odd entry that a fit has read may have spread over a block. Other samples avoid that.
    if (learns && (is_costly || bound > tolerance) && std::isfinite(bound)) {
      ++most_fits;
      continue;
    }
    if (!std::isfinite(bound)) return;  // The budget has cut the check short.
    if ((bound > wide_miss * tolerance || (k > 0 && bound > tolerance)) && turns_careful()) {
      mean_square *= gentlest_step;
      before = std::numeric_limits<double>::infinity();
      ++most_fits;
      continue;
    }
    if (bound <= tolerance || mean_square == least || misfit.error > aim * before) return;
    mean_square *= std::clamp(squared(aim * tolerance / bound), harshest_step, gentlest_step);
    before = misfit.error;
  }
}

/// Below this share of an entry's square there is only rounding to fit, whose rank is full.
template <class Scalar>
inline constexpr double rounding_share = 4 * epsilon<Scalar>* epsilon<Scalar>;

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
