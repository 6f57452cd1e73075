// The norms of a matrix A and of A - B, estimated from some whole rows and columns.
//
// Rows cross every column and columns every row, so an error that sits in one line cannot hide. One
// that sits in a small block can, as where a kernel is nearly singular. So the lines are drawn by
// importance, columns and rows in turn:
//
// 1. The lines read so far show, for each line across them, how large A and A - B are there.
// 2. The next lines are drawn half uniformly, and half in proportion to those two profiles.
// 3. A line's mean square, weighted by the inverse of its chance, estimates the whole matrix's
//    without bias. The scatter of these estimates gives the standard error of their mean.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "butterfly/source/matrix_source.hpp"

namespace butterfly::detail {

/// The mean of some values, and its standard error.
class RunningMean {
 public:
  void add(double value) {
    ++count_;
    sum_ += value;
    squares_ += value * value;
  }

  double mean() const { return sum_ / count_; }
  double standard_error() const {
    return std::sqrt(std::max(0.0, squares_ / count_ - squared(mean())) /
                     std::max(1.0, count_ - 1));
  }

 private:
  double count_ = 0;
  double sum_ = 0;
  double squares_ = 0;
};

/// For each row, or each column, the energy that the lines across it have shown.
struct Profile {
  std::vector<double> matrix;
  std::vector<double> difference;

  explicit Profile(Index lines) : matrix(lines), difference(lines) {}

  /// They add up to 1, and none is below half the uniform chance.
  std::vector<double> chances() const {
    constexpr double guided = 0.25;  // The share that follows each of the two energies.
    const double uniform = 1 / static_cast<double>(matrix.size());
    std::vector<double> result(matrix.size(), (1 - 2 * guided) * uniform);
    for (const std::vector<double>* energies : {&matrix, &difference}) {
      const double total = std::accumulate(energies->begin(), energies->end(), 0.0);
      const bool guides = total > 0 && std::isfinite(total);
      for (Index k = 0; k < length(result); ++k) {
        result[k] += guided * (guides ? (*energies)[k] / total : uniform);
      }
    }
    return result;
  }
};

/// Of the scaled entries.
struct MeanSquares {
  RunningMean matrix;
  RunningMean difference;
};

/// Whether more lines are worth their time: unless the fit is exact, where the lines disagree, or
/// where the matrix has a sharp peak, which is where a fit goes wrong.
template <class Scalar>
bool is_in_doubt(const MeanSquares& means, const Profile& profile) {
  constexpr double scattered = 0.25;  // Three such standard errors nearly double the energy.
  constexpr double sharp_peak = 8;    // Over the mean. Random energies stay below it.
  const double difference = means.difference.mean();
  if (difference <= squared(rounding_error<Scalar>) * means.matrix.mean()) return false;
  const std::vector<double>& energies = profile.matrix;
  const double peak = *std::max_element(energies.begin(), energies.end());
  return means.difference.standard_error() > scattered * difference ||
         peak * static_cast<double>(energies.size()) >
             sharp_peak * std::accumulate(energies.begin(), energies.end(), 0.0);
}

/// From `lines_per_pass` lines in each pass. Without B, the difference is A.
template <class Scalar>
MeanSquares estimate_mean_squares(const MatrixSource<Scalar>& source,
                                  const ButterflyMatrix<Scalar>* b, Index lines_per_pass,
                                  Random random) {
  constexpr int usual_passes = 4;  // Three guided ones home in on a peak from both sides.
  constexpr int most_passes = 16;  // About a quarter of the entries that a sweep reads.
  std::array<Profile, 2> profiles{Profile(source.cols()), Profile(source.rows())};
  MeanSquares means;
  for (int pass = 0; pass < most_passes; ++pass) {
    const bool of_rows = pass % 2 == 1;
    if (pass >= usual_passes && (b == nullptr || !is_in_doubt<Scalar>(means, profiles[pass % 2])))
      break;
    const std::vector<double> chances = profiles[pass % 2].chances();
    Profile& across = profiles[1 - pass % 2];
    Submatrix<Wide<Scalar>> line;
    (of_rows ? line.cols : line.rows) = first_indices(length(across.matrix));
    Index index = 0;
    double passed = chances[0];
    for (Index k = 0; k < lines_per_pass; ++k) {
      // One line from each of some stretches of equal chance.
      const double target =
          (static_cast<double>(k) + random.uniform()) / static_cast<double>(lines_per_pass);
      while (passed < target && index + 1 < length(chances)) passed += chances[++index];
      (of_rows ? line.rows : line.cols).assign(1, index);
      source.read(line);
      const std::vector<Scalar> fitted = b != nullptr ? Stored::form(*b)->line(of_rows, index)
                                                      : std::vector<Scalar>(across.matrix.size());
      double matrix = 0;
      double difference = 0;
      for (Index i = 0; i < length(fitted); ++i) {
        const double entry = squared(line.entries(i));
        const double rest = squared(line.entries(i) - Wide<Scalar>(fitted[i]) * source.scale());
        matrix += entry;
        difference += rest;
        across.matrix[i] += entry;
        across.difference[i] += rest;
      }
      const double weight = 1 / (chances[index] * source.entry_count());
      means.matrix.add(weight * matrix);
      means.difference.add(weight * difference);
    }
  }
  return means;
}

}  // namespace butterfly::detail
