// A matrix that is known only through a callback, as a source. Its energy and errors are estimates.
//
// Both come from whole rows and whole columns. The rows cross every column and the columns every
// row, so an error that sits in one line cannot hide. Each line gives an estimate of the mean
// square of the difference, and their scatter gives the standard error of the mean. The bound on
// the error adds some standard errors to the larger of the two sides' estimates.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "butterfly/source/matrix_source.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

template <class Scalar>
class CallbackSource final : public MatrixSource<Scalar> {
 public:
  using Field = Wide<Scalar>;
  using Fill = FunctionRef<void(Submatrix<Field>&)>;

  /// `random` draws the lines that give the scale and the energy.
  CallbackSource(Index rows, Index cols, Fill callback, Budget budget, Random random)
      : MatrixSource<Scalar>(rows, cols, budget), callback_(callback), random_(random) {}

  const View<Scalar>* in_memory() const override { return nullptr; }

  double energy() const override {
    if (!energy_) {
      Random random = random_.fork(1);
      const double rows = compare(nullptr, true, checked_lines / 2, random).matrix;
      const double cols = compare(nullptr, false, checked_lines / 2, random).matrix;
      energy_ = (rows + cols) / 2 * this->entry_count();
    }
    return *energy_;
  }

  /// Lines that are all zero say nothing of the error, which then counts as that of no fit at all.
  Misfit misfit_of(const ButterflyMatrix<Scalar>& b, const Context& context) const override {
    // Two would do for errors that scatter normally. Those of a fit have a longer tail.
    constexpr double standard_errors = 3;
    // On the energy: covers the scatter of the matrix's own, and of what no line has met.
    constexpr double least_margin = 1.2;
    Random random = context.random;
    const MeanSquares rows = compare(&b, true, checked_lines, random);
    const MeanSquares cols = compare(&b, false, checked_lines, random);
    const double matrix = (rows.matrix + cols.matrix) / 2;
    if (matrix == 0) return {1, 1, 0};
    const double bound = std::max(rows.difference + standard_errors * rows.standard_error,
                                  cols.difference + standard_errors * cols.standard_error);
    return {std::sqrt((rows.difference + cols.difference) / 2 / matrix),
            std::sqrt(least_margin * bound / matrix), std::sqrt(matrix) / this->scale()};
  }

  /// Entries that were rounded to single precision fit about this well.
  double exact_error() const override { return 1e-5; }

 private:
  /// On each side. They cost a tenth of the entries that the cheapest factorization reads.
  static constexpr Index checked_lines = 16;

  /// Of the scaled entries, on some lines of one side.
  struct MeanSquares {
    double matrix = 0;
    double difference = 0;
    double standard_error = 0;  ///< Of `difference`.
  };

  /// Without B, the difference is the matrix.
  MeanSquares compare(const ButterflyMatrix<Scalar>* b, bool of_rows, Index count,
                      Random& random) const {
    Submatrix<Field> line{first_indices(this->rows()), first_indices(this->cols()), {}};
    Indices& side = of_rows ? line.rows : line.cols;
    const Indices chosen = stratified_sample(side, {0, length(side)}, count, random);
    const auto lines = static_cast<double>(length(chosen));
    MeanSquares means;
    double mean_of_squares = 0;
    for (const Index index : chosen) {
      side.assign(1, index);
      this->read(line);
      const std::vector<Scalar> fitted = b != nullptr ? Stored::form(*b)->line(of_rows, index)
                                                      : std::vector<Scalar>(line.entries.size());
      const auto size = static_cast<double>(length(fitted));
      double difference = 0;
      for (Index k = 0; k < length(fitted); ++k) {
        means.matrix += squared(line.entries(k)) / (size * lines);
        difference += squared(line.entries(k) - Field(fitted[k]) * this->scale()) / size;
      }
      means.difference += difference / lines;
      mean_of_squares += squared(difference) / lines;
    }
    const double variance = std::max(0.0, mean_of_squares - squared(means.difference));
    means.standard_error = std::sqrt(variance / std::max(1.0, lines - 1));
    return means;
  }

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
    Random random = random_.fork(0);
    const Indices rows = first_indices(this->rows());
    const Indices cols = first_indices(this->cols());
    const auto some = [&](const Indices& all, Index count) {
      return stratified_sample(all, {0, length(all)}, count, random);
    };
    double largest = 0;
    for (Submatrix<Field> block :
         {Submatrix<Field>{some(rows, 1), cols, {}}, Submatrix<Field>{rows, some(cols, 1), {}},
          Submatrix<Field>{some(rows, checked_lines), some(cols, checked_lines), {}}}) {
      this->read_unscaled(block);
      for (Index k = 0; k < block.entries.size(); ++k) {
        largest = std::max(largest, largest_part(block.entries(k)));
      }
    }
    return unit_scale(largest);
  }

  Fill callback_;
  Random random_;
  mutable std::optional<double> energy_;
};

}  // namespace butterfly::detail
