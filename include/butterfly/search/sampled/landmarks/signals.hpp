// What the entries in a few lines, the landmarks, say of each line across them.
//
// Each entry becomes a signal that is strongest at the peak: the logarithm of its magnitude, or its
// value where a real kernel passes through zero, as log r does.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/search/sampled/diagonal.hpp"

namespace butterfly::detail::landmarks {

struct Signal {
  bool is_logarithmic;
  double sign;

  /// A zero is as weak or as strong as a signal can be, and `settle_zeros` bounds it.
  template <class Field>
  double operator()(Field entry) const {
    return sign * (is_logarithmic ? std::log(std::abs(entry)) : std::real(entry));
  }

  /// The logarithm of the common size of some signals, to which a scaling of their line adds.
  double level(const double* signals, Index count) const {
    const auto n = static_cast<double>(count);
    if (is_logarithmic) return std::accumulate(signals, signals + count, 0.0) / n;
    const double energy = std::inner_product(signals, signals + count, signals, 0.0);
    return std::log(energy / n + std::numeric_limits<double>::min()) / 2;
  }

  void raise(double* signals, Index count, double step) const {
    const double factor = is_logarithmic ? 1 : std::exp(step);
    for (Index k = 0; k < count; ++k)
      signals[k] = signals[k] * factor + (is_logarithmic ? step : 0);
  }
};

/// Coordinate k of a point is the signal of the line landmarks[k] at that place.
template <class Field>
Points signals_of(SourceLines<Field> lines, const Indices& landmarks, Signal signal,
                  const Context& context) {
  Points points{length(landmarks), std::vector<double>(length(landmarks) * lines.places())};
  context.for_ranges(lines.places(), length(landmarks), [&](Index first, Index last) {
    Submatrix<Field> block;
    const View<Field> entries = lines.read(landmarks, consecutive_indices(first, last), block);
    for (Index i = first; i < last; ++i) {
      for (Index k = 0; k < points.dimension; ++k) points[i][k] = signal(entries(k, i - first));
    }
  });
  return points;
}

/// Values, if a real column has one sign around its peak and the other sign elsewhere.
template <class Field>
Signal signal_for(const EntrySource<Field>& source, const Indices& cols, bool decays,
                  const Context& context) {
  const Signal logarithm{true, decays ? 1.0 : -1.0};
  if (is_complex<Field> || !decays) return logarithm;
  const Points values = signals_of<Field>({&source, false}, cols, {false, 1}, context);
  std::vector<double> keys(values.count());
  for (Index k = 0; k < values.dimension; ++k) {
    for (Index i = 0; i < values.count(); ++i) keys[i] = -std::abs(values[i][k]);
    const Indices peak = diagonal::least_by_key(keys, diagonal::lines_per_place / 3);
    const double sign = values[peak.back()][k] > 0 ? 1 : -1;
    const auto opposes = [&](Index i) { return sign * values[i][k] < 0; };
    // The first may be the diagonal, which can have any sign.
    if (std::any_of(peak.begin() + 1, peak.end(), opposes)) return logarithm;
    Index opposing = 0;
    for (Index i = 0; i < values.count(); ++i) opposing += opposes(i) ? 1 : 0;
    if (opposing > 1) return {false, sign};
  }
  return logarithm;
}

/// Moves the infinite signals of zero entries to the ends of the others' range. Returns false if
/// some point has too few others to be located, as under a very narrow peak.
inline bool settle_zeros(Points& points) {
  constexpr Index least_signals = 6;  // Twice what a point in a plane needs.
  double low = std::numeric_limits<double>::max();
  double high = -low;
  for (Index i = 0; i < points.count(); ++i) {
    Index signals = 0;
    for (Index k = 0; k < points.dimension; ++k) {
      if (!std::isfinite(points[i][k])) continue;
      low = std::min(low, points[i][k]);
      high = std::max(high, points[i][k]);
      ++signals;
    }
    if (signals < least_signals) return false;
  }
  for (double& value : points.coordinates) value = std::clamp(value, low, high);
  return true;
}

/// For each landmark, the point where it is strongest.
inline Indices peaks_of(const Points& points) {
  Indices peaks(points.dimension, 0);
  for (Index i = 0; i < points.count(); ++i) {
    for (Index k = 0; k < points.dimension; ++k) {
      if (points[i][k] > points[peaks[k]][k]) peaks[k] = i;
    }
  }
  return peaks;
}

/// The points around each landmark that lose its signal: many against their spacing, and few
/// against the landmarks'.
inline Index flattened_count(const Points& points) {
  return std::max<Index>(16, points.count() / 50);
}

/// The points around a landmark, as the other landmarks place them. Its own signal would not do,
/// since the diagonal entry may be anything, such as zero.
class Surroundings {
 public:
  /// `centre` is a point at or beside landmark k.
  Surroundings(const Points& points, Index k, Index centre, Signal signal)
      : k_(k), signal_(signal) {
    constexpr Index most_points = 24;
    Beacons here{};
    Beacons there{};
    take_beacons(points[centre], here);
    std::vector<double> keys(points.count());
    for (Index i = 0; i < points.count(); ++i) {
      take_beacons(points[i], there);
      keys[i] = squared_distance(here.data(), there.data(), beacon_count);
    }
    members_ = diagonal::least_by_key(keys, std::min(most_points, flattened_count(points) / 2));
    for (const Index i : members_) {
      keys[i] = points[i][k];
      signal.raise(&keys[i], 1, -take_beacons(points[i], there));
    }
    sort_by_key(members_, keys);
    for (const Index i : members_) strengths_.push_back(keys[i]);
  }

  /// A point whose signal is far below the others', and so is the diagonal entry.
  std::optional<Index> dip() const {
    constexpr double stands_out = 3;  // Over the next. Those of a smooth signal are alike.
    const double middle = strengths_[strengths_.size() / 2];
    if (middle - strengths_[0] <= stands_out * (middle - strengths_[1])) return std::nullopt;
    return members_[0];
  }

  /// Gives them all the strongest signal among them.
  void fill(Points& points) const {
    Beacons beacons{};
    for (const Index i : members_) {
      points[i][k_] = strengths_.back();
      signal_.raise(points[i] + k_, 1, take_beacons(points[i], beacons));
    }
  }

 private:
  static constexpr Index beacon_count = 12;  // Enough to tell what is close.
  using Beacons = std::array<double, beacon_count>;

  /// Some of a point's other signals, less their level, which is returned.
  double take_beacons(const double* point, Beacons& beacons) const {
    std::copy_n(point + (k_ < beacon_count ? k_ + 1 : k_ - beacon_count), beacon_count,
                beacons.begin());
    const double level = signal_.level(beacons.data(), beacon_count);
    signal_.raise(beacons.data(), beacon_count, -level);
    return level;
  }

  Index k_;
  Signal signal_;
  Indices members_;  // From the weakest signal up.
  std::vector<double> strengths_;
};

/// Cuts each signal off at the level that a small share of the rows exceed.
inline void flatten_peaks(Points& rows, Points& cols) {
  std::vector<double> values(rows.count());
  const auto level = values.end() - flattened_count(rows);
  for (Index k = 0; k < rows.dimension; ++k) {
    for (Index i = 0; i < rows.count(); ++i) values[i] = rows[i][k];
    std::nth_element(values.begin(), level, values.end());
    for (Points* points : {&rows, &cols}) {
      for (Index i = 0; i < points->count(); ++i)
        (*points)[i][k] = std::min((*points)[i][k], *level);
    }
  }
}

}  // namespace butterfly::detail::landmarks
