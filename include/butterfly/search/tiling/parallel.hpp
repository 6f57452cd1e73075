// Sorts lines into classes whose members are parallel on each of some sets of places.
//
// Two lines lose, on one set, the smaller eigenvalue of their Gram matrix. They are parallel if the
// sum of those losses is what the noise explains. From the strongest line down, each joins the
// first class whose leader is parallel to it, or else leads a new one. Most pairs are refuted on
// the first set. Where there are many lines and no noise, a key that parallel lines share picks the
// few leaders worth a look, so the time stays near linear.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/detail/view.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/tiling.hpp"

namespace butterfly::detail::tiling {

inline constexpr Index no_class = -1;

/// What may be wrong in an entry, as scaled.
struct Noise {
  /// Of its own size: well above the rounding to single precision.
  static constexpr double relative = 4e-6;

  double variance;
  bool is_rounding;  ///< Whether the entries are taken to be exact.

  /// The energy that so many noisy values hardly ever exceed.
  double bound(Index count) const {
    constexpr double deviations = 3;
    constexpr double margin = 1.5;  // For a leader, which is noisy too and chosen for its size.
    return margin * variance * squared(std::sqrt(static_cast<double>(count)) + deviations);
  }
};

struct Classes {
  /// For each line, the leader of its class. A line that is lost in the noise joins the class that
  /// suits it best, or with exact entries `no_class`.
  Indices leaders;
  std::vector<double> energies;
};

template <class Field>
class ParallelLines {
 public:
  /// Each column of `lines` is a line, and `edges` cut its places into the sets.
  ParallelLines(View<Field> lines, const Indices& edges, Noise noise)
      : lines_(lines),
        edges_(edges),
        noise_(noise),
        bound_(noise.bound(lines.rows - stretch_count(edges))) {}

  /// Empty if there are more than `most` classes.
  Classes classes(Index most, const Context& context) {
    const Index count = lines_.cols;
    Classes result{Indices(count, no_class), energies()};
    Indices order = first_indices(count);
    sort_by_key(order, result.energies);
    // Where `most` binds, a few classes are expected.
    if (noise_.is_rounding && count <= most && count > most_plain_lines) make_keys(context.random);
    const double faint = noise_.bound(lines_.rows);
    for (Index k = count - 1; k >= 0 && result.energies[order[k]] > faint; --k) {
      if (k % lines_per_report == lines_per_report - 1) context.tracker.report();
      result.leaders[order[k]] = join_or_lead(order[k]);
      if (length(leaders_) > most) return {};
    }
    for (Index k = 0; k < count && !noise_.is_rounding; ++k) {
      if (result.leaders[k] != k) result.leaders[k] = best_leader(k, result.leaders[k]);
    }
    return result;
  }

  /// Whether a fair share of some strong lines have a partner that is more than noise. That takes
  /// linear time, where `classes` takes quadratic time to find that nearly all stay alone.
  bool some_have_partners(Random& random) const {
    constexpr Index probes = 24;
    constexpr Index least_paired = 3;
    constexpr double clear = 4;  // Over the energy of noise, which is parallel to anything.
    const std::vector<double> own = energies();
    Indices strong;
    for (Index k = 0; k < length(own); ++k) {
      if (own[k] > clear * noise_.bound(lines_.rows)) strong.push_back(k);
    }
    Index paired = 0;
    for (const Index k : stratified_indices(length(strong), probes, random)) {
      const auto is_partner = [&](Index other) {
        return other != strong[k] && loss(strong[k], other, bound_) <= bound_;
      };
      if (std::any_of(strong.begin(), strong.end(), is_partner) && ++paired == least_paired)
        return true;
    }
    return false;
  }

 private:
  std::vector<double> energies() const {
    std::vector<double> sums(lines_.cols, 0.0);
    for (Index k = 0; k < lines_.cols; ++k) {
      for (Index i = 0; i < lines_.rows; ++i) sums[k] += squared(lines_(i, k));
    }
    return sums;
  }

  static constexpr Index most_plain_lines = 96;
  static constexpr Index most_looks = 512;
  static constexpr Index lines_per_report = 256;

  /// Stops once it is above `limit`. Under noise the worst of many sets is left out, since one
  /// sample has to do there, and may have a wrong entry.
  double loss(Index a, Index b, double limit) const {
    constexpr Index many_sets = 12;
    double sum = 0;
    double worst = 0;
    const bool spares_one = !noise_.is_rounding && stretch_count(edges_) >= many_sets;
    for (Index set = 0; set < stretch_count(edges_) && sum <= limit; ++set) {
      double aa = 0;
      double bb = 0;
      Pack<Field, 1> ab{};
      for (Index i = edges_[set]; i < edges_[set + 1]; ++i) {
        aa += squared(lines_(i, a));
        bb += squared(lines_(i, b));
        ab = ab.plus_conjugated(Pack<Field, 1>::all(lines_(i, a)),
                                Pack<Field, 1>::all(lines_(i, b)));
      }
      const double determinant = aa * bb * (1 - squared(Noise::relative)) - ab.energy();
      double own = determinant > 0 ? determinant / (aa + bb) : 0;
      if (spares_one && own > worst) std::swap(own, worst);
      sum += own;
    }
    return sum;
  }

  Index join_or_lead(Index line) {
    if (cells_.empty()) {
      for (const Index leader : leaders_) {
        if (loss(line, leader, bound_) <= bound_) return leader;
      }
    } else {
      // Lines that the keys cannot tell apart, as in a sparse matrix, must not take quadratic time.
      Index looks = most_looks;
      for (Index cell = cell_of(keys_[line] - reach); cell <= cell_of(keys_[line] + reach);
           ++cell) {
        for (Index other = cells_[cell]; other != no_class && --looks > 0; other = next_[other]) {
          if (std::abs(keys_[other] - keys_[line]) <= reach && loss(line, other, bound_) <= bound_)
            return other;
        }
      }
      next_[line] = std::exchange(cells_[cell_of(keys_[line])], line);
    }
    leaders_.push_back(line);
    return line;
  }

  Index best_leader(Index line, Index best) const {
    double least = std::numeric_limits<double>::max();
    if (best != no_class) least = loss(line, best, least);
    for (const Index leader : leaders_) {
      const double own = loss(line, leader, least);
      if (own < least) best = leader;
      least = std::min(least, own);
    }
    return best;
  }

  /// A key is the mean, over the sets, of the squared cosine between a line and a random one.
  void make_keys(Random random) {
    std::vector<Field> axis(lines_.rows);
    for (Field& entry : axis) entry = random.normal<Field>();
    keys_.assign(lines_.cols, 0.0);
    for (Index k = 0; k < lines_.cols; ++k) {
      for (Index set = 0; set < stretch_count(edges_); ++set) {
        Field along = 0;
        double own = 0;
        double others = 0;
        for (Index i = edges_[set]; i < edges_[set + 1]; ++i) {
          along += lines_(i, k) * axis[i];
          own += squared(lines_(i, k));
          others += squared(axis[i]);
        }
        if (own > noise_.bound(edges_[set + 1] - edges_[set]))
          keys_[k] += squared(along) / own / others / static_cast<double>(stretch_count(edges_));
      }
    }
    cells_.assign(lines_.cols, no_class);
    next_.assign(lines_.cols, no_class);
  }

  Index cell_of(double key) const {
    return static_cast<Index>(std::clamp(key, 0.0, 1.0) * static_cast<double>(length(cells_) - 1));
  }

  static constexpr double reach = Noise::relative / 8;  // Between the keys of parallel lines.

  View<Field> lines_;
  const Indices& edges_;
  Noise noise_;
  double bound_;
  Indices leaders_;
  std::vector<double> keys_;
  Indices cells_;  // For each stretch of keys its last leader, from which `next_` leads on.
  Indices next_;
};

}  // namespace butterfly::detail::tiling
