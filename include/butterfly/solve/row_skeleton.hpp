// Picks the rows of a matrix of which the others are combinations, from its products with random
// vectors.
//
// LU with row pivoting on those products picks a row with each. What is left of the products that
// have not been used yet is an unbiased sample of the error, so it stops at the rank that is
// needed, and asks for more only until then. k of m rows cost O(m k^2), nearly all in dense
// products, which is what makes it faster than pivoted QR at ranks in the hundreds.
#pragma once

#include <utility>

#include "butterfly/solve/elimination.hpp"

namespace butterfly::detail {

template <class Field>
class RowSkeleton {
 public:
  RowSkeleton() = default;

  /// `error` is the Frobenius norm to stay within.
  RowSkeleton(Index rows, double error)
      : samples_(rows, 0), order_(first_indices(rows)), error_(error), is_done_(rows == 0) {}

  bool is_done() const { return is_done_; }
  Index rank() const { return rank_; }
  /// The skeleton's rows, and then the others.
  const Indices& order() const { return order_; }

  /// Takes more products, with vectors whose entries have variance one.
  void add(View<Field> products) {
    constexpr Index witnesses = 8;  // They tell the error to within a half, or better.
    const Index m = samples_.rows();
    const Index before = count_;
    count_ += products.cols;
    if (count_ > samples_.cols()) {
      Matrix<Field> wider(m, count_ + before / 2);
      std::copy_n(samples_.data(), m * before, wider.data());
      samples_.swap(wider);
    }
    const StridedView<Field> a = window(writable_view_of(samples_), 0, 0, m, count_);
    for (Index j = 0; j < products.cols; ++j) {
      for (Index i = 0; i < m; ++i) a(i, before + j) = products(order_[i], j);
    }
    catch_up(a, 0, rank_, before, 1);
    for (; rank_ + witnesses <= count_; ++rank_) {
      double energy = 0;
      Index largest = rank_;
      double most = 0;
      for (Index j = rank_; j < rank_ + witnesses; ++j) {
        const double own = samples_.col(j).tail(m - rank_).squaredNorm();
        energy += own;
        if (own > most) largest = j;
        most = std::max(most, own);
      }
      is_done_ = !(energy > witnesses * error_ * error_);
      if (is_done_) return;
      // A product that happens to be small would give a pivot of mere noise.
      if (largest != rank_) std::swap_ranges(&a(0, rank_), &a(0, rank_) + m, &a(0, largest));
      pivot_on(a, rank_, rank_ + largest_of(&a(rank_, rank_), m - rank_), count_, order_);
    }
  }

  /// The T for which the other rows are T times the skeleton's.
  Matrix<Field> combinations() const {
    const View<Field> lower = view_of(samples_);
    Matrix<Field> transposed =
        copy_of(window(lower, rank_, 0, lower.rows - rank_, rank_).transposed());
    solve_triangle(Triangle::unit_upper, window(lower, 0, 0, rank_, rank_).transposed(),
                   writable_view_of(transposed));
    return copy_of(view_of(transposed).transposed());
  }

 private:
  Matrix<Field> samples_;  // Its first `rank_` columns are factored, and `count_` are in use.
  Indices order_;
  double error_ = 0;
  bool is_done_ = true;
  Index rank_ = 0;
  Index count_ = 0;
};

}  // namespace butterfly::detail
