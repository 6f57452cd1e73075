// The best trees that a search has seen, judged by their true error.
#pragma once

#include <limits>

#include "butterfly/factor/rank_one/sweep.hpp"
#include "butterfly/search/nested/white_noise.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::nested {

template <class Scalar>
class BestTrees {
 public:
  BestTrees(Scaled<Scalar> a, const Orders& first, int threads) : a_(a), threads_(threads) {
    offer(first);
  }

  /// Keeps `trees` if they are better, and returns their sweep either way.
  Sweep<Scalar> sweep_and_offer(const Orders& trees);
  /// The same, but returns only their relative error.
  double offer(const Orders& trees);

  Scaled<Scalar> matrix() const { return a_; }
  Index size() const { return a_.view.rows; }
  const Orders& trees() const { return trees_; }
  const Losses& losses() const { return losses_; }
  double error() const { return error_; }

  bool is_exact() const { return error_ <= rounding_error<Scalar>; }
  bool leaves_white_noise() const { return is_white_noise(losses_, parts<Scalar>); }

 private:
  Scaled<Scalar> a_;
  int threads_;
  Orders trees_;
  Losses losses_;
  double error_ = std::numeric_limits<double>::infinity();
};

template <class Scalar>
Sweep<Scalar> BestTrees<Scalar>::sweep_and_offer(const Orders& trees) {
  Sweep<Scalar> sweep = rank_one_sweep(a_, trees, threads_);
  if (trees_.rows.empty() || sweep.losses.lost < losses_.lost) {
    trees_ = trees;
    losses_ = sweep.losses;
    error_ = losses_.relative_error();
  }
  return sweep;
}

template <class Scalar>
double BestTrees<Scalar>::offer(const Orders& trees) {
  return sweep_and_offer(trees).losses.relative_error();
}

}  // namespace butterfly::detail::nested
BUTTERFLY_END_CONTROL_CODE
