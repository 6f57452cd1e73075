// Finds the points that lie in one plane through the origin, among many that do not.
//
// The lines of a block of rank two are such points. Take a seed's direction out of all the others.
// Those in one plane with it are then parallel, and sorting by a random function of the direction
// brings them side by side. n points in d dimensions take O(n d + n log n) time.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/detail/random.hpp"
#include "butterfly/linalg/columns.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::rank_two {

struct Plane {
  Indices members;
  /// Three of them, the seed first, of which no two are parallel. Empty if there are none: any two
  /// directions span a plane, so only a third is evidence.
  Indices witnesses;
  double misfit = 0;  ///< The farthest that a member lies from the plane.
};

template <class Field>
class Planes {
 public:
  /// The points are the columns. A distance below `precision` times a point's length is rounding.
  Planes(View<Field> points, double precision)
      : units_(columns_of(points)),
        rests_(points.rows, points.cols + 2),
        energies_(points.cols),
        least_(squared(precision)) {
    Random random(0);
    for (Index i = 0; i < points.rows; ++i) probe().set(i, random.uniform() - 0.5);
    for (Index k = 0; k < count(); ++k) {
      const double energy = energy_of(units_[k], size());
      if (energy > 0) set_multiple(units_[k], Field(1 / std::sqrt(energy)), units_[k], size());
    }
  }

  Index count() const { return units_.count(); }

  /// The plane through the seed that holds most of the candidates, of which the seed is one.
  BUTTERFLY_OUTLINE Plane through(Index seed, const Indices& candidates) {
    Indices others;
    std::vector<double> keys(count());
    for (const Index k : candidates) {
      energies_[k] = take_out(rests_[k], units_[k], units_[seed], 1);
      if (energies_[k] <= least_) continue;
      keys[k] = squared(dot(rests_[k], probe(), size())) / energies_[k];
      others.push_back(k);
    }
    sort_by_key(others, keys);
    const Index second = others.empty() ? seed : most_parallel(others);
    Plane plane;
    Index third = seed;
    double widest = std::sqrt(least_);  // Clear of rounding, from both the seed and the second.
    for (const Index k : candidates) {
      const double off = others.empty() ? 0 : distance(k, second);
      if (off > least_) continue;
      plane.members.push_back(k);
      plane.misfit = std::max(plane.misfit, std::sqrt(off));
      const double apart = std::min(energies_[k], take_out(spare(), units_[k], units_[second], 1));
      if (apart <= widest) continue;
      widest = apart;
      third = k;
    }
    if (third != seed) plane.witnesses = {seed, second, third};
    return plane;
  }

  /// A fixed vector's projection on the plane of all the points. It tells that plane from others.
  BUTTERFLY_OUTLINE void add_signature(std::vector<Field>& signature) {
    Index second = 0;
    for (Index k = 0; k < count(); ++k) {
      energies_[k] = take_out(rests_[k], units_[k], units_[0], 1);
      if (energies_[k] > energies_[second]) second = k;
    }
    take_out(spare(), probe(), units_[0], 1);
    if (energies_[second] > least_) take_out(spare(), spare(), rests_[second], energies_[second]);
    for (Index i = 0; i < signature_size; ++i) signature.push_back(spare().get(i));
  }

  /// Of the coordinates. With fewer than three, every plane would be the same.
  static constexpr Index signature_size = 3;

 private:
  Index size() const { return units_.padded(); }
  Planar<Field> probe() const { return rests_[count()]; }
  Planar<Field> spare() const { return rests_[count() + 1]; }

  /// rest = x without the direction of y, which has that energy. Returns the energy of the rest.
  double take_out(Planar<Field> rest, Planar<Field> x, Planar<Field> y, double energy) const {
    return set_difference(rest, x, dot(x, y, size()) / energy, y, size());
  }

  /// Squared, of a point from the plane of the seed and another.
  double distance(Index k, Index other) const {
    return take_out(spare(), rests_[k], rests_[other], energies_[other]);
  }

  /// Of the longest run of parallel rests, the largest, whose direction is the most accurate.
  Index most_parallel(const Indices& sorted) const {
    Index best = sorted[0];
    Index longest = 0;
    for (Index first = 0, last = 0; first < length(sorted); first = last) {
      Index largest = sorted[first];
      for (++last; last < length(sorted); ++last) {
        const Index next = sorted[last];
        const bool is_larger = energies_[next] > energies_[largest];
        if ((is_larger ? distance(largest, next) : distance(next, largest)) > least_) break;
        if (is_larger) largest = next;
      }
      if (last - first <= longest) continue;
      longest = last - first;
      best = largest;
    }
    return best;
  }

  Columns<Field> units_;
  Columns<Field> rests_;  // Of the points, without the seed. Then the probe, and room for one more.
  std::vector<double> energies_;  // Of the rests.
  double least_;
};

}  // namespace butterfly::detail::rank_two
BUTTERFLY_END_CONTROL_CODE
