// The best trees that a search has seen, judged by their true error.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/factor/rank_one/sweep.hpp"

namespace butterfly::detail {

template <class Scalar>
class BestTrees {
 public:
  BestTrees(Scaled<Scalar> a, Orders first, int threads)
      : a_(a), threads_(threads), trees_(std::move(first)), losses_(sweep(trees_).losses) {}

  /// Keeps `trees` if they are better, and returns their sweep either way.
  Sweep<Scalar> offer(const Orders& trees) {
    Sweep<Scalar> swept = sweep(trees);
    if (swept.losses.lost < losses_.lost) {
      trees_ = trees;
      losses_ = swept.losses;
    }
    return swept;
  }

  Scaled<Scalar> matrix() const { return a_; }
  const Orders& trees() const { return trees_; }
  const Losses& losses() const { return losses_; }
  double error() const { return losses_.relative_error(); }

  /// Within what rounding the entries and the sweep can explain.
  bool is_exact() const { return error() <= 8 * epsilon<Scalar>; }

  /// Whether what is left out looks like white noise, with no need to know how strong that is.
  /// Then every merge, and every stage, loses the same for each degree of freedom.
  bool leaves_white_noise() const {
    const Index n = a_.view.rows;
    const auto freedom = [&](Index nodes) {
      return static_cast<double>(n) * (1 - 1 / static_cast<double>(nodes));
    };
    double all = 0;
    for (Index nodes = n / 2; nodes >= 2; nodes /= 2)
      all += static_cast<double>(nodes) * freedom(nodes);
    const double variance = losses_.lost / all;
    // Wilson and Hilferty's cube root makes a chi-squared variable nearly normal.
    const auto deviations = [&](double lost, double degrees) {
      const double spread = 2 / (9 * degrees * parts<Scalar>);
      return (std::cbrt(lost / (degrees * variance)) - 1 + spread) / std::sqrt(spread);
    };
    constexpr double most_for_a_merge = 4.5;  // One in 300,000 by chance.
    constexpr double most_for_a_stage = 3.5;
    // Where another attempt takes seconds, flaws worth two parts in 10,000 of the error may stay.
    double pardoned = n >= 2048 ? 4e-4 * losses_.lost : 0;
    for (Index nodes = n / 2; nodes >= 2; nodes /= 2) {
      double stage = 0;
      for (Index node = nodes; node < 2 * nodes; ++node) {
        const double lost = losses_.merges[node];
        const bool flawed = deviations(lost, freedom(nodes)) > most_for_a_merge;
        const double excess = flawed ? lost - variance * freedom(nodes) : 0;
        if (excess > pardoned) return false;
        pardoned -= excess;
        stage += lost - excess;
      }
      if (deviations(stage, static_cast<double>(nodes) * freedom(nodes)) > most_for_a_stage)
        return false;
    }
    return true;
  }

 private:
  Sweep<Scalar> sweep(const Orders& trees) const { return rank_one_sweep(a_, trees, threads_); }

  Scaled<Scalar> a_;
  int threads_;
  Orders trees_;
  Losses losses_;
};

}  // namespace butterfly::detail
