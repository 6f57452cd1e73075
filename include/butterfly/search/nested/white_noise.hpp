// Whether what a rank-one sweep left out looks like white noise, of any strength.
//
// With the right trees, each merge of two column nodes loses only noise: the variance times a
// chi-squared variable. In a stage of m merges, each fits a direction on N / m row nodes, so it
// has N - N / m degrees of freedom left. A wrong pair or half loses more.
//
// 1. Estimate the variance as the whole loss over all degrees of freedom.
// 2. Test each merge, which shows a flaw in one place.
// 3. Test each stage's sum, which shows a flaw that is spread over a level.
//
// It reads only the N losses that the sweep has recorded.
#pragma once

#include <cmath>

#include "butterfly/factor/rank_one/sweep.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::nested {

/// The standard deviations by which a chi-squared variable of `ratio` times its mean is too large.
/// Its cube root is nearly normal: the approximation of Wilson and Hilferty.
inline double chi_squared_score(double ratio, double degrees) {
  const double variance = 2 / (9 * degrees);
  return (std::cbrt(ratio) - 1 + variance) / std::sqrt(variance);
}

/// `real_parts` is 1 for real entries and 2 for complex ones. The size is at least 4.
inline bool is_white_noise(const Losses& losses, int real_parts) {
  constexpr double most_merge_score = 4.5;  // One in 300,000 by chance, and there are N merges.
  constexpr double most_stage_score = 3.5;  // One in 4,000, and there are log2 N stages.
  // From this size another attempt takes seconds. So merges that fail may stay, while mending all
  // of them would lower the squared error by less than this share, and the error by half of that.
  constexpr Index least_costly_size = 2048;
  constexpr double negligible_share = 4e-4;

  const Index n = length(losses.merges);
  const auto merge_freedom = [n](Index merges) {
    return static_cast<double>(n) * (1 - 1 / static_cast<double>(merges));
  };
  double all_freedom = 0;
  for (Index merges = n / 2; merges >= 2; merges /= 2) {
    all_freedom += static_cast<double>(merges) * merge_freedom(merges);
  }
  const double variance = losses.lost / all_freedom;
  const auto score = [&](double lost, double freedom) {
    return chi_squared_score(lost / (freedom * variance), freedom * real_parts);
  };

  double allowance = n >= least_costly_size ? negligible_share * losses.lost : 0;
  for (Index merges = n / 2; merges >= 2; merges /= 2) {
    const double freedom = merge_freedom(merges);
    double stage_loss = 0;
    for (Index node = merges; node < 2 * merges; ++node) {
      const double lost = losses.merges[node];
      const double excess = score(lost, freedom) > most_merge_score ? lost - variance * freedom : 0;
      if (excess > allowance) return false;
      allowance -= excess;
      stage_loss += lost - excess;
    }
    if (score(stage_loss, static_cast<double>(merges) * freedom) > most_stage_score) return false;
  }
  return true;
}

}  // namespace butterfly::detail::nested
BUTTERFLY_END_CONTROL_CODE
