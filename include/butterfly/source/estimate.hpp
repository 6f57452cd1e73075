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
//
// A flaw in a patch that is narrower than the lines are apart shows in no profile. Scouting finds
// it, on a grid of many columns and some rows, evenly spread in the order of the operator's trees.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "butterfly/source/lines.hpp"
#include "butterfly/source/matrix_source.hpp"
#include "butterfly/structure/levels.hpp"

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

/// One line from each of `count` stretches of equal chance.
inline Indices draw_lines(const std::vector<double>& chances, Index count, Random& random) {
  Indices lines;
  Index index = 0;
  double passed = chances[0];
  for (Index k = 0; k < count; ++k) {
    const double target = (static_cast<double>(k) + random.uniform()) / static_cast<double>(count);
    while (passed < target && index + 1 < length(chances)) passed += chances[++index];
    lines.push_back(index);
  }
  return lines;
}

/// Adds the energies of A and A - B in some lines to the means, and to the profile across them.
template <class Scalar>
void measure_lines(SourceLines<Wide<Scalar>> side, const ButterflyMatrix<Scalar>* b,
                   const Indices& lines, const std::vector<double>& chances, int threads,
                   MeanSquares& means, Profile& across) {
  constexpr Index places_per_task = 1024;
  const Index places = side.places();
  const std::vector<Scalar> fitted = b != nullptr
                                         ? Stored::form(*b)->lines(side.are_rows, lines, threads)
                                         : std::vector<Scalar>(length(lines) * places);
  // For each task and line, the two energies.
  std::vector<std::array<double, 2>> sums((places / places_per_task + 1) * length(lines));
  parallel_ranges(places, places_per_task, threads, [&](Index first, Index last) {
    Submatrix<Wide<Scalar>> block;
    const View<Wide<Scalar>> entries = side.read(lines, consecutive_indices(first, last), block);
    for (Index k = 0; k < length(lines); ++k) {
      std::array<double, 2>& sum = sums[first / places_per_task * length(lines) + k];
      for (Index i = first; i < last; ++i) {
        const Wide<Scalar> entry = entries(k, i - first);
        const double rest =
            squared(entry - Wide<Scalar>(fitted[k * places + i]) * side.source->scale());
        sum = {sum[0] + squared(entry), sum[1] + rest};
        across.matrix[i] += squared(entry);
        across.difference[i] += rest;
      }
    }
  });
  for (Index k = 0; k < length(lines); ++k) {
    std::array<double, 2> sum{};
    for (Index at = k; at < length(sums); at += length(lines))
      sum = {sum[0] + sums[at][0], sum[1] + sums[at][1]};
    const double weight = 1 / (chances[lines[k]] * side.source->entry_count());
    means.matrix.add(weight * sum[0]);
    means.difference.add(weight * sum[1]);
  }
}

/// Adds A - B on that grid to the profiles of the columns and of the rows.
template <class Scalar>
void scout(const MatrixSource<Scalar>& source, const ButterflyMatrix<Scalar>& b,
           Index lines_at_once, Random random, int threads, std::array<Profile, 2>& profiles) {
  constexpr Index most_columns = 64;  // Each costs a product.
  constexpr Index least_rows = 256;
  constexpr Index rows_apart = 32;  // The grid then has as many entries as two lines.
  const StoredForm<Scalar>& form = *Stored::form(b);
  const Index m = source.rows();
  const Indices cols =
      stratified_sample(form.column_order({}), {0, source.cols()}, most_columns, random);
  Submatrix<Wide<Scalar>> block{
      stratified_sample(form.row_order({}), {0, m}, std::max(least_rows, m / rows_apart), random),
      {},
      {}};
  for (Index first = 0; first < length(cols); first += lines_at_once) {
    block.cols.assign(cols.begin() + first,
                      cols.begin() + std::min(length(cols), first + lines_at_once));
    source.read(block);
    const std::vector<Scalar> fitted = form.lines(false, block.cols, threads);
    for (Index k = 0; k < length(block.cols); ++k) {
      for (Index i = 0; i < length(block.rows); ++i) {
        const double rest = squared(block.entries(i, k) -
                                    Wide<Scalar>(fitted[k * m + block.rows[i]]) * source.scale());
        profiles[0].difference[block.cols[k]] += rest;
        profiles[1].difference[block.rows[i]] += rest;
      }
    }
  }
}

/// From `lines_per_pass` lines in each pass, a multiple of four. Without B, the difference is A.
template <class Scalar>
MeanSquares estimate_mean_squares(const MatrixSource<Scalar>& source,
                                  const ButterflyMatrix<Scalar>* b, Index lines_per_pass,
                                  Random random, int threads, bool scouts = false) {
  constexpr int usual_passes = 4;  // Three guided ones home in on a peak from both sides.
  constexpr int most_passes = 16;  // About a quarter of the entries that a sweep reads.
  // A panel of the product for each of two threads. More would only take memory.
  const Index lines_at_once = thread_count(threads) > 1 ? lines_per_pass : 4;
  std::array<Profile, 2> profiles{Profile(source.cols()), Profile(source.rows())};
  if (scouts && b != nullptr) scout(source, *b, lines_at_once, random.fork(0), threads, profiles);
  MeanSquares means;
  for (int pass = 0; pass < most_passes; ++pass) {
    const bool of_rows = pass % 2 == 1;
    if (pass >= usual_passes && (b == nullptr || !is_in_doubt<Scalar>(means, profiles[pass % 2])))
      break;
    const std::vector<double> chances = profiles[pass % 2].chances();
    const Indices lines = draw_lines(chances, lines_per_pass, random);
    for (auto first = lines.begin(); first != lines.end(); first += lines_at_once) {
      measure_lines<Scalar>({&source, of_rows}, b, {first, first + lines_at_once}, chances, threads,
                            means, profiles[1 - pass % 2]);
    }
  }
  return means;
}

}  // namespace butterfly::detail
