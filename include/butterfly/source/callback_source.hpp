// A matrix that is known only through a callback, as a source. Its energy and errors are estimates.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "butterfly/options.hpp"
#include "butterfly/source/estimate.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

template <class Scalar>
class CallbackSource : public MatrixSource<Scalar> {
 public:
  using Field = Wide<Scalar>;
  using Fill = FunctionRef<void(Submatrix<Field>&)>;

  CallbackSource(Index rows, Index cols, Fill callback, Budget budget, const Options& options)
      : MatrixSource<Scalar>(rows, cols, budget),
        callback_(callback),
        random_(Random(options.seed).fork(-1)),
        threads_(options.concurrent_entries ? options.threads : 1) {}

  const View<Scalar>* in_memory() const override { return nullptr; }

  double energy() const override {
    if (!energy_) {
      const MeanSquares means = estimate_mean_squares<Scalar>(*this, nullptr, lines_per_pass / 2,
                                                              random_.fork(1), threads_);
      energy_ = means.matrix.mean() * this->entry_count();
    }
    return *energy_;
  }

  /// Lines that are all zero say nothing of the error, which then counts as that of no fit at all.
  Misfit misfit_of(const ButterflyMatrix<Scalar>& b, const Context& context) const override {
    // The sweep that makes a chain looks at few rows of large blocks. The others look closer.
    const bool scouts = Stored::form(b)->facts().is_chain;
    // Two would do for errors that scatter normally. Those of a fit have a longer tail.
    constexpr double standard_errors = 3;
    constexpr double least_margin = 1.2;  // On the energy, for what no line has met.
    const auto [matrix, difference] = estimate_mean_squares<Scalar>(
        *this, &b, lines_per_pass, context.random, context.threads, scouts);
    if (matrix.mean() == 0) return {1, 1, 0};
    const double most = difference.mean() + standard_errors * difference.standard_error();
    // A lucky hit on a peak overstates the matrix's energy. As a ratio, the bound stays positive.
    const double least =
        squared(matrix.mean()) / (matrix.mean() + standard_errors * matrix.standard_error());
    return {std::sqrt(difference.mean() / matrix.mean()), std::sqrt(least_margin * most / least),
            std::sqrt(matrix.mean()) / this->scale()};
  }

  double exact_error() const override { return single_precision_error; }

 protected:
  /// Once energy() has been called.
  std::optional<double>& known_energy() const { return energy_; }

  void fill(Submatrix<Field>& block) const override {
    callback_(block);
    const Index rows = length(block.rows);
    for (Index k = 0; k < block.entries.size(); ++k) {
      if (is_finite(block.entries(k))) continue;
      reject_entry("factorize_entries", "entry", block.rows[k % rows], block.cols[k / rows],
                   block.entries(k));
    }
  }

  /// From one whole row, one whole column, and a small block in case both are zero.
  double find_scale() const override {
    constexpr Index side = 16;
    Random random = random_.fork(0);
    const Indices rows = first_indices(this->rows());
    const Indices cols = first_indices(this->cols());
    const auto some = [&](const Indices& all, Index count) {
      return stratified_sample(all, {0, length(all)}, count, random);
    };
    double largest = 0;
    for (Submatrix<Field> block :
         {Submatrix<Field>{some(rows, 1), cols, {}}, Submatrix<Field>{rows, some(cols, 1), {}},
          Submatrix<Field>{some(rows, side), some(cols, side), {}}}) {
      this->read_unscaled(block);
      for (Index k = 0; k < block.entries.size(); ++k) {
        largest = std::max(largest, largest_part(block.entries(k)));
      }
    }
    return unit_scale(largest);
  }

 private:
  /// 32 lines in all, a tenth of the entries that the cheapest factorization reads.
  static constexpr Index lines_per_pass = 8;

  Fill callback_;
  Random random_;  // For the lines that give the scale and the energy.
  int threads_;
  mutable std::optional<double> energy_;
};

}  // namespace butterfly::detail
