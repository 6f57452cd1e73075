// Quick tests for whether a rank-one butterfly can hide in a matrix, before a search is paid for.
//
// In such a butterfly each column has a sibling, to which it is parallel on each half of the rows.
// So the rows of the two, as points (x, y), lie on two lines through the origin. Then some
// quadratic form vanishes on all of them, and the sum of the outer products of (x^2, x y, y^2) is
// singular. Its least eigenvalue tells what the best two lines leave out.
//
// A few seed columns are tried against all others, on a sample of rows: O(N) in all. The rows
// have siblings too, which a mere symmetry of the columns does not give them.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/factor/terms/pruning.hpp"
#include "butterfly/linalg/columns.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail::siblings {

/// A smaller matrix has too few rows to tell two lines from chance, and is quickly searched.
inline constexpr Index largest_unscreened_size = 128;

/// The sums and products of the three eigenvalues.
struct Spectrum {
  double sum;
  double pair_products;
  double product;

  /// About the energy that the best two lines leave out. The closer they are, the less of it shows
  /// in the least eigenvalue.
  double loss() const {
    constexpr double rounding = 1e-14;
    return product > rounding * sum * sum * sum ? product / pair_products / (4 * spread()) : 0;
  }
  /// 0 on one line, and 1/4 on two orthogonal ones that share the energy.
  double spread() const { return sum > 0 ? pair_products / squared(sum) : 0; }
};

/// A point counts with its energy, but with no more than `cap`, so that a wrong entry weighs
/// little.
template <class Field>
Spectrum spectrum_of(Planar<Field> x, Planar<Field> y, Index padded, double cap) {
  using P = Pack<Field>;
  using V = typename P::V;
  // With a = |x|^2, b = |y|^2 and c = x conj(y), the weighted sums of their products.
  V aa{};
  V ab{};
  V bb{};
  P ac{};
  P bc{};
  P cc{};
  for (Index i = 0; i < padded; i += P::lanes) {
    const P first = x.template read<P>(i);
    const P second = y.template read<P>(i);
    const V energy = first.energy() + second.energy() + 1e-100;
    const V weight = (energy < cap ? energy : broadcast<V>(cap)) / (energy * energy);
    const P c = P{}.plus_conjugated(first, second);
    aa += weight * first.energy() * first.energy();
    ab += weight * first.energy() * second.energy();
    bb += weight * second.energy() * second.energy();
    ac = ac + c.times(weight * first.energy());
    bc = bc + c.times(weight * second.energy());
    cc = cc.plus(c, c.times(weight));
  }
  // The middle coordinate is sqrt(2) x y, which makes the eigenvalues the same in any basis.
  const double top = sum_lanes(aa);
  const double middle = 2 * sum_lanes(ab);
  const double bottom = sum_lanes(bb);
  const double upper = 2 * squared(ac.sum());
  const double lower = 2 * squared(bc.sum());
  const double corner = squared(cc.sum());
  return {top + middle + bottom,
          top * middle + top * bottom + middle * bottom - upper - lower - corner,
          top * middle * bottom + 4 * std::real(ac.sum() * bc.sum() * conjugate(cc.sum())) -
              top * lower - middle * corner - bottom * upper};
}

BUTTERFLY_BEGIN_CONTROL_CODE

/// The columns among which a seed's sibling is sought: all, or the one that the given order has.
enum class Partners { any, adjacent };

/// All columns on some rows, each scaled to a mean energy of one.
template <class Field>
class Sample {
 public:
  template <class Scalar>
  Sample(Scaled<Scalar> a, Random random) : energies_(a.view.cols) {
    constexpr Index most_rows = 128;
    constexpr Index seed_count = 9;
    const Indices rows = stratified_indices(a.view.rows, most_rows, random);
    seeds_ = stratified_indices(a.view.cols, seed_count, random);
    columns_.reset(length(rows), a.view.cols);
    for (Index j = 0; j < a.view.cols; ++j) {
      for (Index i = 0; i < length(rows); ++i) {
        columns_[j].set(i, Field(a.view(rows[i], j)) * double{a.scale});
      }
      energies_[j] = energy_of(columns_[j], columns_.padded()) / static_cast<double>(rows.size());
      if (energies_[j] > 0)
        set_multiple(columns_[j], Field(1 / std::sqrt(energies_[j])), columns_[j],
                     columns_.padded());
    }
  }

  /// Whether most seeds have a neighbour that is much like them.
  bool is_smooth() const {
    constexpr double neighbourly = 0.5;  // A squared cosine.
    return holds_for_most([&](Index seed, Index other) {
      return squared(dot(columns_[seed], columns_[other], columns_.padded())) >
             neighbourly * product_of(columns_.rows(), columns_.rows());
    });
  }

  /// Whether most seeds have a partner with which rank one would lose about `mean_square` of each
  /// scaled entry, or less.
  bool has_siblings_within(double mean_square) const {
    // Two columns, and 32 times their share, which few pairs can exceed.
    constexpr double margin = 64;
    return holds_for_most([&](Index seed, Index other) {
      return spectrum(seed, other).loss() * std::min(energies_[seed], energies_[other]) <=
             margin * mean_square * static_cast<double>(columns_.rows());
    });
  }

  /// Whether most seeds have a partner with which they lie clearly on two lines, as under moderate
  /// noise. The neighbours in a smooth kernel fill an arc, which two lines fit well only if it is
  /// short. So a loose fit counts only where columns have no such neighbours.
  bool has_siblings_in_noise(Partners partners) const {
    constexpr double least_spread = 0.1;
    constexpr double clear_fit = 0.01;  // An arc reaches 0.125 at best.
    constexpr double loose_fit = 0.5;   // As under a noise of 0.2. Chance reaches 0.6.
    const double bar = is_smooth() ? clear_fit : loose_fit;
    return holds_for_most(
        [&](Index seed, Index other) {
          const Spectrum s = spectrum(seed, other);
          return s.spread() >= least_spread && s.product <= bar * std::pow(s.spread() * s.sum, 3);
        },
        partners);
  }

 private:
  Spectrum spectrum(Index seed, Index other) const {
    constexpr double cap = 4;  // Twice a point's mean energy.
    return spectrum_of(columns_[seed], columns_[other], columns_.padded(), cap);
  }

  bool holds_for_most(FunctionRef<bool(Index seed, Index other)> suits,
                      Partners partners = Partners::any) const {
    Index count = 0;
    for (const Index seed : seeds_) {
      const bool tries_all = partners == Partners::any;
      Index other = tries_all ? 0 : seed - seed % 2;
      const Index end = tries_all ? columns_.count() : std::min(other + 2, columns_.count());
      while (other < end && (other == seed || !suits(seed, other))) ++other;
      if (other < end) ++count;
    }
    return 2 * count >= length(seeds_);
  }

  Columns<Field> columns_;
  std::vector<double> energies_;
  Indices seeds_;
};

/// Whether a sparse matrix may be an invertible butterfly, to within that scaled energy.
///
/// Columns that share no row lie on two lines anyway. But the first block that mixes at all joins
/// two columns that do share one. A singular matrix has no solve, and is better kept as it is.
template <class Scalar>
bool may_be_sparse_butterfly(Scaled<Scalar> a, double allowance) {
  using Field = Wide<Scalar>;
  constexpr Index most_tried = 64;  // For each column. Beyond it, the search is the cheaper test.
  std::vector<Indices> in_row(a.view.rows);
  std::vector<Indices> in_column(a.view.cols);
  for (Index j = 0; j < a.view.cols; ++j) {
    for (Index i = 0; i < a.view.rows; ++i) {
      if (a.view(i, j) == Scalar{0}) continue;
      in_row[i].push_back(j);
      in_column[j].push_back(i);
    }
  }
  const auto is_empty = [](const Indices& line) { return line.empty(); };
  if (std::any_of(in_row.begin(), in_row.end(), is_empty) ||
      std::any_of(in_column.begin(), in_column.end(), is_empty))
    return false;
  bool some_share_a_row = false;
  Columns<Field> pair;
  for (Index j = 0; j < a.view.cols; ++j) {
    // One sibling has all the rows of the other, so the shortest of those rows names it.
    const Indices& others =
        in_row[*std::min_element(in_column[j].begin(), in_column[j].end(), [&](Index r, Index s) {
          return in_row[r].size() < in_row[s].size();
        })];
    if (length(others) > most_tried) return true;
    for (const Index other : others) {
      if (other == j) continue;
      some_share_a_row = true;
      Indices rows;
      std::set_union(in_column[j].begin(), in_column[j].end(), in_column[other].begin(),
                     in_column[other].end(), std::back_inserter(rows));
      pair.reset(length(rows), 2);
      for (Index k = 0; k < 2 * length(rows); ++k)
        pair[k % 2].set(k / 2,
                        Field(a.view(rows[k / 2], k % 2 == 0 ? j : other)) * double{a.scale});
      const double no_cap = std::numeric_limits<double>::max();
      if (spectrum_of(pair[0], pair[1], pair.padded(), no_cap).loss() <= 4 * allowance) return true;
    }
  }
  return !some_share_a_row;
}

/// Whether the rank-one model may fit a square of size 2^L, with that much scaled energy left out.
template <class Scalar>
bool may_be_rank_one(Scaled<Scalar> a, double allowance, const Random& random) {
  if (is_mostly_zero(a.view, random)) return may_be_sparse_butterfly(a, allowance);
  const double mean_square = allowance / product_of(a.view.rows, a.view.cols);
  return Sample<Wide<Scalar>>(a, random).has_siblings_within(mean_square) &&
         Sample<Wide<Scalar>>(a.transposed(), random).has_siblings_within(mean_square);
}

BUTTERFLY_END_CONTROL_CODE
}  // namespace butterfly::detail::siblings
