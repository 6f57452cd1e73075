// Points for the rows and the columns of a kernel that falls or rises with distance, from its
// entries.
//
// The size of an entry tells how far its row is from its column. So the entries in a few columns,
// the landmarks, locate a row as signals from beacons do.
//
// 1. Read the landmark columns. The peak of each names the row at the same place. Read those rows,
//    which locate the columns by the same beacons, however the two were shuffled.
// 2. Mend a diagonal entry that lies off its peak.
// 3. If the lines are scaled, as by quadrature weights, take out the level of each.
// 4. Flatten each peak, whose height is arbitrary, and project on the principal components.
//
// The map from the true points is continuous, so neighbours stay neighbours. It bends and stretches
// the space, which costs some storage. It reads 2 * landmark_count entries for each line.
#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <vector>

#include "butterfly/linalg/low_rank.hpp"
#include "butterfly/search/sampled/landmarks/signals.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::landmarks {

/// Enough to surround every part of a volume. More bend the space no less.
inline constexpr Index landmark_count = 48;

/// The rows or the columns.
struct Located {
  Points signals;
  Indices landmarks;             ///< The lines of this side that lie at the landmarks.
  std::vector<double> levels{};  ///< What has been taken out of each line's signals.

  BUTTERFLY_OUTLINE void take_levels(Signal signal) {
    // Without the strongest signals, since a level that rose with a peak would tear its points
    // apart.
    constexpr Index usual_count = landmark_count - 4;
    levels.resize(signals.count());
    std::vector<double> sorted(landmark_count);
    for (Index i = 0; i < signals.count(); ++i) {
      std::copy_n(signals[i], landmark_count, sorted.begin());
      std::nth_element(sorted.begin(), sorted.begin() + usual_count, sorted.end());
      const double level = signal.level(sorted.data(), usual_count);
      signal.raise(signals[i], signals.dimension, -level);
      levels[i] += level;
    }
  }

  BUTTERFLY_OUTLINE void restore_levels(Signal signal) {
    for (Index i = 0; i < signals.count(); ++i)
      signal.raise(signals[i], signals.dimension, levels[i]);
  }
};

/// A landmark's row and column may be scaled differently. All landmarks lie at known points of both
/// sides, which shows by how much. The median is deaf to the peaks.
inline void match_landmarks(const Located& rows, Located& cols, Signal signal) {
  // Each step changes the levels a little. On a curve the two sides must agree to a leaf's width.
  constexpr int rounds = 24;
  Located known{{landmark_count, {}}, {}};
  for (const Index j : cols.landmarks) {
    known.signals.coordinates.insert(known.signals.coordinates.end(), cols.signals[j],
                                     cols.signals[j] + landmark_count);
  }
  const auto raise = [&](Points& points, Index k, double step) {
    for (Index j = 0; j < points.count(); ++j) signal.raise(points[j] + k, 1, step);
  };
  std::vector<double> steps(landmark_count);
  std::vector<double> gaps(landmark_count);
  for (int round = 0; round < rounds; ++round) {
    for (Index k = 0; k < landmark_count; ++k) {
      for (Index other = 0; other < landmark_count; ++other) {
        gaps[other] = signal.level(rows.signals[rows.landmarks[other]] + k, 1) -
                      signal.level(known.signals[other] + k, 1);
      }
      std::nth_element(gaps.begin(), gaps.begin() + landmark_count / 2, gaps.end());
      raise(known.signals, k, gaps[landmark_count / 2]);
      steps[k] += gaps[landmark_count / 2];
    }
    known.take_levels(signal);
  }
  for (Index k = 0; k < landmark_count; ++k) raise(cols.signals, k, steps[k]);
  cols.take_levels(signal);
}

/// Whether most neighbours differ in their levels by more than in all else, which shows a scaling.
inline bool levels_are_rough(const Located& rows, const Located& cols, Random random) {
  constexpr Index tries = 16;
  constexpr Index neighbour = 4;  // The nearest column may be the row's own, with its very scaling.
  constexpr double margin = 4;    // At the rim of a set, smooth levels reach that much.
  std::vector<double> distances(cols.signals.count());
  Index rough = 0;
  for (const Index i : stratified_indices(rows.signals.count(), tries, random)) {
    for (Index j = 0; j < length(distances); ++j)
      distances[j] = squared_distance(rows.signals[i], cols.signals[j], landmark_count);
    const Index j = diagonal::least_by_key(distances, neighbour).back();
    if (squared(rows.levels[i] - cols.levels[j]) * landmark_count > margin * distances[j]) ++rough;
  }
  return 2 * rough > tries;
}

/// Both sets, on the leading principal components of the rows.
inline Geometry on_principal_components(const Points& rows, const Points& cols, Random random) {
  constexpr Index most_components = 8;  // A bent volume needs about so many to unfold.
  constexpr Index most_points = 1024;
  const Indices some = stratified_indices(rows.count(), most_points, random);
  Columns<double> centred(length(some), rows.dimension);
  for (Index k = 0; k < rows.dimension; ++k) {
    double sum = 0;
    for (const Index i : some) sum += rows[i][k];
    for (Index i = 0; i < length(some); ++i)
      centred[k].set(i, rows[some[i]][k] - sum / static_cast<double>(some.size()));
  }
  const LowRank<double> fit = LowRankFitter<double>().fit(centred, 0, rows.dimension, near_svd);
  const Index dimension = std::min(fit.rank(), most_components);
  if (dimension == 0) return {};
  const auto project = [&](const Points& from) {
    Points to{dimension, std::vector<double>(dimension * from.count())};
    to.are_inferred = true;
    for (Index i = 0; i < from.count(); ++i) {
      for (Index d = 0; d < dimension; ++d)
        to[i][d] =
            std::inner_product(from[i], from[i] + from.dimension, fit.directions[d].data, 0.0);
    }
    return std::make_shared<const Points>(std::move(to));
  };
  return {project(rows), project(cols), /*has_sharp_diagonal=*/true};
}

/// Empty if some line cannot be located. `tried` are a few columns that show the peak.
template <class Field>
Geometry locate_lines(const EntrySource<Field>& source, const Indices& tried, bool decays,
                      Context context) {
  source.require_bytes(
      product_of(source.rows() + source.cols(), 2 * landmark_count * sizeof(double)));
  const Signal signal = signal_for(source, tried, decays, context);
  const Indices columns = stratified_indices(source.cols(), landmark_count, context.random);
  Located rows{signals_of<Field>({&source, false}, columns, signal, context), {}};
  if (!settle_zeros(rows.signals)) return {};
  rows.landmarks = peaks_of(rows.signals);
  for (Index k = 0; k < landmark_count; ++k) {
    context.tracker.report();
    Index& row = rows.landmarks[k];
    row = Surroundings(rows.signals, k, row, signal).dip().value_or(row);
  }
  Located cols{signals_of<Field>({&source, true}, rows.landmarks, signal, context), columns};
  if (!settle_zeros(cols.signals)) return {};
  for (Located* side : {&rows, &cols}) side->take_levels(signal);
  match_landmarks(rows, cols, signal);
  for (Located* side : {&rows, &cols}) {
    for (Index k = 0; k < landmark_count; ++k) {
      context.tracker.report();
      Surroundings(side->signals, k, side->landmarks[k], signal).fill(side->signals);
    }
  }
  // At the rim of a set, the level alone tells how far out a point is.
  if (!levels_are_rough(rows, cols, context.random)) {
    rows.restore_levels(signal);
    cols.restore_levels(signal);
  }
  flatten_peaks(rows.signals, cols.signals);
  return on_principal_components(rows.signals, cols.signals, context.random);
}

}  // namespace butterfly::detail::landmarks
BUTTERFLY_END_CONTROL_CODE
