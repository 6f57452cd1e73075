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
//
// Each process of a team reads its own stretch of every line, and keeps that of the profiles.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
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

/// Some lines of one side, as all processes know them.
struct ChosenLines {
  Indices indices;  ///< The user's.
  Indices places;   ///< Among this process's lines, or `held_elsewhere`.

  ChosenLines part(Index first, Index count) const {
    const Index last = std::min(length(indices), first + count);
    return {{indices.begin() + first, indices.begin() + last},
            {places.begin() + first, places.begin() + last}};
  }
};

/// For each of this process's rows, or columns, the energy that the lines across it have shown.
struct Profile {
  const Team* team;
  Index count;  ///< Of the lines of all processes.
  Indices lines;
  std::vector<double> matrix;
  std::vector<double> difference;

  Profile(const Team& processes, Index all, Indices own)
      : team(&processes),
        count(all),
        lines(std::move(own)),
        matrix(lines.size()),
        difference(lines.size()) {}

  double total(const std::vector<double>& energies) const {
    return team->sum(std::accumulate(energies.begin(), energies.end(), 0.0));
  }

  /// They add up to 1 over all processes, and none is below half the uniform chance.
  std::vector<double> chances() const {
    constexpr double guided = 0.25;  // The share that follows each of the two energies.
    const double uniform = 1 / static_cast<double>(count);
    std::vector<double> result(matrix.size(), (1 - 2 * guided) * uniform);
    for (const std::vector<double>* energies : {&matrix, &difference}) {
      const double sum = total(*energies);
      const bool guides = sum > 0 && std::isfinite(sum);
      for (Index k = 0; k < length(result); ++k) {
        result[k] += guided * (guides ? (*energies)[k] / sum : uniform);
      }
    }
    return result;
  }

  Indices lines_at(Indices places) const {
    for (Index& place : places) place = lines[place];
    return places;
  }

  /// From the places that each process has picked among its own.
  ChosenLines chosen(const Indices& places) const {
    ChosenLines all{team->concatenated(lines_at(places)), {}};
    all.places.assign(all.indices.size(), held_elsewhere);
    std::copy(places.begin(), places.end(),
              all.places.begin() + team->edges(length(places))[team->rank()]);
    return all;
  }
};

/// Of the operator's lines, or without one of an even share.
template <class Scalar>
Profile empty_profile(const MatrixSource<Scalar>& source, const ButterflyMatrix<Scalar>* b,
                      bool of_rows) {
  const Team& team = source.team();
  const Index count = of_rows ? source.rows() : source.cols();
  return {team, count,
          b != nullptr ? Stored::form(*b)->own_lines(of_rows) : team.own_share(count).indices()};
}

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
  double peak = 0;
  for (const double energy : profile.matrix) peak = std::max(peak, energy);
  peak = profile.team->largest(peak);
  return means.difference.standard_error() > scattered * difference ||
         peak * static_cast<double>(profile.count) > sharp_peak * profile.total(profile.matrix);
}

/// One line from each of `count` stretches of equal chance. Returns those that fall to this
/// process.
inline Indices draw_lines(const Team& team, const std::vector<double>& chances, Index count,
                          Random& random) {
  const std::vector<double> shares =
      team.concatenated<double>({std::accumulate(chances.begin(), chances.end(), 0.0)});
  // The first that passes the target, or the last that has any chance.
  const auto find = [](const std::vector<double>& list, double& target) {
    Index last = length(list) - 1;
    while (list[last] == 0) --last;
    Index k = 0;
    while (k < last && (list[k] < target || list[k] == 0)) target -= list[k++];
    return k;
  };
  Indices places;
  for (Index k = 0; k < count; ++k) {
    double target = (static_cast<double>(k) + random.uniform()) / static_cast<double>(count);
    if (find(shares, target) == team.rank()) places.push_back(find(chances, target));
  }
  return places;
}

/// Adds the energies of A and A - B in some lines to the means, and to the profile across them.
template <class Scalar>
void measure_lines(SourceLines<Wide<Scalar>> side, const ButterflyMatrix<Scalar>* b,
                   const ChosenLines& lines, const double* chances, int threads, MeanSquares& means,
                   Profile& across) {
  constexpr Index places_per_task = 1024;
  const Index places = length(across.lines);
  const Index count = length(lines.indices);
  const std::vector<Scalar> fitted =
      b != nullptr ? Stored::form(*b)->lines(side.are_rows, lines.places, threads)
                   : std::vector<Scalar>(count * places);
  // For each task and line, the two energies.
  std::vector<std::array<double, 2>> parts((places / places_per_task + 1) * count);
  parallel_ranges(places, places_per_task, threads, [&](Index first, Index last) {
    Submatrix<Wide<Scalar>> block;
    const View<Wide<Scalar>> entries =
        side.read(lines.indices, across.lines_at(consecutive_indices(first, last)), block);
    for (Index k = 0; k < count; ++k) {
      std::array<double, 2>& sum = parts[first / places_per_task * count + k];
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
  std::vector<double> sums(2 * count, 0.0);
  for (Index at = 0; at < 2 * length(parts); ++at) sums[at % (2 * count)] += parts[at / 2][at % 2];
  sums = across.team->sums(std::move(sums));
  for (Index k = 0; k < count; ++k) {
    const double weight = 1 / (chances[k] * side.source->entry_count());
    means.matrix.add(weight * sums[2 * k]);
    means.difference.add(weight * sums[2 * k + 1]);
  }
}

/// Adds A - B on that grid to the profiles of the columns and of the rows.
template <class Scalar>
void scout(const MatrixSource<Scalar>& source, const ButterflyMatrix<Scalar>& b,
           Index lines_at_once, Random random, int threads, std::array<Profile, 2>& profiles) {
  constexpr Index most_columns = 64;  // Each costs a product.
  constexpr Index least_rows = 256;
  constexpr Index rows_apart = 32;  // The grid then has as many entries as two lines.
  const Team& team = source.team();
  const StoredForm<Scalar>& form = *Stored::form(b);
  const auto own_share_of = [&](const Indices& order, Index count) {
    return stratified_sample(order, {0, length(order)}, team.own_share(count).count, random);
  };
  const ChosenLines all = profiles[0].chosen(own_share_of(form.column_order({}), most_columns));
  const Indices rows =
      own_share_of(form.row_order({}), std::max(least_rows, source.rows() / rows_apart));
  Submatrix<Wide<Scalar>> block{profiles[1].lines_at(rows), {}, {}};
  std::vector<double> sums(all.indices.size(), 0.0);
  for (Index first = 0; first < length(sums); first += lines_at_once) {
    const ChosenLines cols = all.part(first, lines_at_once);
    block.cols = cols.indices;
    source.read(block);
    const std::vector<Scalar> fitted = form.lines(false, cols.places, threads);
    for (Index k = 0; k < length(block.cols); ++k) {
      for (Index i = 0; i < length(rows); ++i) {
        const Wide<Scalar> value = fitted[k * length(profiles[1].lines) + rows[i]];
        const double rest = squared(block.entries(i, k) - value * source.scale());
        sums[first + k] += rest;
        profiles[1].difference[rows[i]] += rest;
      }
    }
  }
  sums = team.sums(std::move(sums));
  for (Index k = 0; k < length(sums); ++k) {
    if (all.places[k] != held_elsewhere) profiles[0].difference[all.places[k]] += sums[k];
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
  const Team& team = source.team();
  const Index lines_at_once =
      thread_count(threads) > 1 && !team.is_distributed() ? lines_per_pass : 4;
  std::array<Profile, 2> profiles{empty_profile(source, b, false), empty_profile(source, b, true)};
  if (scouts && b != nullptr) scout(source, *b, lines_at_once, random.fork(0), threads, profiles);
  MeanSquares means;
  for (int pass = 0; pass < most_passes; ++pass) {
    const bool of_rows = pass % 2 == 1;
    if (pass >= usual_passes && (b == nullptr || !is_in_doubt<Scalar>(means, profiles[pass % 2])))
      break;
    const std::vector<double> chances = profiles[pass % 2].chances();
    const Indices places = draw_lines(team, chances, lines_per_pass, random);
    const ChosenLines lines = profiles[pass % 2].chosen(places);
    std::vector<double> drawn;
    drawn.reserve(places.size());
    for (const Index place : places) drawn.push_back(chances[place]);
    drawn = team.concatenated(std::move(drawn));
    for (Index first = 0; first < lines_per_pass; first += lines_at_once) {
      measure_lines<Scalar>({&source, of_rows}, b, lines.part(first, lines_at_once), &drawn[first],
                            threads, means, profiles[1 - pass % 2]);
    }
  }
  return means;
}

}  // namespace butterfly::detail
