// Whether what a fit of rank one leaves is noise, which may be dropped, or more of the matrix.
//
// A small remainder is no proof: a smooth kernel is within a percent of that model. But what it
// leaves is smooth too. So take some blocks of A - B, each spread over about sqrt(N) neighbouring
// rows and columns of the trees. White noise gives them their share of the energy, and singular
// values that are about as even as those of a Gaussian matrix. A kernel or another transform leaves
// a few large ones, a diagonal leaves equal ones, and wrong entries leave most blocks empty. One
// large block shows a rank that is too high for the small ones. The noise of a sample covariance is
// white, but it is what the user wants to solve with.
//
// Rounding to a few digits is noise too, but equal entries round alike, so it need not be white. It
// shows in that the remainder fills the last digit that the entries keep, and nowhere exceeds it.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "butterfly/linalg/columns.hpp"
#include "butterfly/source/dense_source.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

/// Below it, no test tells noise from the rest of a kernel.
inline constexpr Index least_side_with_noise = 64;

/// Sums over blocks of a remainder, to compare with those of white noise.
template <class Field>
struct Moments {
  double energy = 0;
  double entries = 0;
  double fourth_powers = 0;  ///< Of the singular values.
  double expected = 0;

  void add(const Columns<Field>& block, Index rows, Index cols) {
    double own = 0;
    for (Index j = 0; j < cols; ++j) {
      for (Index k = 0; k <= j; ++k)
        fourth_powers += (k < j ? 2 : 1) * squared(dot(block[j], block[k], block.padded()));
      own += energy_of(block[j], block.padded());
    }
    const double area = product_of(rows, cols);
    const auto sides = static_cast<double>(rows + cols);
    expected += squared(own) * (is_complex<Field> ? sides / (area + 1) : (sides + 1) / (area + 2));
    energy += own;
    entries += area;
  }

  bool are_white(double mean_square) const {
    constexpr double most = 1.35;  // Noisy butterflies stay within about half of this factor.
    const auto is_near_one = [](double value) { return value < most && value * most > 1; };
    return is_near_one(fourth_powers / expected) && is_near_one(energy / entries / mean_square);
  }
};

/// `error` is relative to the typical entry.
template <class Scalar>
bool is_white(View<Scalar> a, const StoredForm<Scalar>& b, const Orders& trees, double error,
              double typical_entry, Random random) {
  constexpr Index small_side = 16;
  constexpr Index strips = 3;
  constexpr Index blocks_per_strip = 8;
  const auto add = [&](Moments<Wide<Scalar>>& sums, const std::vector<Indices>& row_lists,
                       const Indices& cols) {
    const std::vector<Scalar> fitted = b.lines(false, cols, 1);
    for (const Indices& rows : row_lists) {
      const Columns<Wide<Scalar>> block(length(rows), length(cols));
      for (Index j = 0; j < length(cols); ++j) {
        for (Index i = 0; i < length(rows); ++i)
          block[j].set(
              i, Wide<Scalar>(a(rows[i], cols[j]) - fitted[j * a.rows + rows[i]]) / typical_entry);
      }
      sums.add(block, length(rows), length(cols));
    }
  };
  // Each from one stretch of about sqrt(n).
  const auto neighbours = [&](const Indices& order, Index count) {
    const int depth = ceil_log2(length(order)) / 2;
    std::vector<Indices> lists;
    for (const Index stretch : stratified_indices(power_of_two(depth), count, random))
      lists.push_back(
          stratified_sample(order, node_span(length(order), depth, stretch), small_side, random));
    return lists;
  };
  Moments<Wide<Scalar>> tiles;
  for (const Indices& cols : neighbours(trees.cols, strips))
    add(tiles, neighbours(trees.rows, blocks_per_strip), cols);
  if (!tiles.are_white(squared(error))) return false;
  const Index side = std::clamp<Index>(std::min(a.rows, a.cols) / 4, least_side_with_noise, 256);
  Moments<Wide<Scalar>> large;
  const Indices rows = stratified_indices(a.rows, side, random);
  add(large, {rows}, stratified_indices(a.cols, side, random));
  return large.are_white(squared(error));
}

/// Whether it is Hermitian with a positive diagonal, as far as the diagonal and one row show.
template <class Scalar>
bool may_be_a_covariance(View<Scalar> a, double noise) {
  constexpr double even = 0.01;  // Of the noise, which is not symmetric.
  if (a.rows != a.cols) return false;
  for (Index k = 0; k < a.rows; ++k) {
    if (std::real(a(k, k)) < 0 ||
        largest_part(a(0, k) - Eigen::numext::conj(a(k, 0))) > even * noise)
      return false;
  }
  return true;
}

/// The digits that the entries of a matrix keep: after the point, or else from the first on.
struct Digits {
  int count;
  bool are_significant;

  /// The value of the last, in a number of that size.
  double unit(double size) const {
    const double leading = are_significant && size > 0 ? std::floor(std::log10(size)) + 1 : 0;
    return std::pow(10, leading - count);
  }
};

/// The fewest that a sample of the entries needs. Whole numbers and one or two significant digits
/// are more likely exact than rounded.
template <class Scalar>
std::optional<Digits> digits_kept(View<Scalar> a, bool are_significant, Random random) {
  constexpr Index sampled = 1024;
  constexpr double clear = 0.01;  // Of a digit. Beyond it, the scalar's own rounding is in the way.
  Digits digits{0, are_significant};
  for (Index k = 0; k < sampled; ++k) {
    const Index i = random.below(a.rows);
    const Wide<Scalar> entry = a(i, random.below(a.cols));
    for (const double part : {std::abs(std::real(entry)), std::abs(std::imag(entry))}) {
      for (; part > 0; ++digits.count) {
        const double units = part / digits.unit(part);
        const double doubt = 4 * epsilon<Scalar> * units;
        if (!(doubt < clear)) return std::nullopt;
        if (std::abs(units - std::round(units)) <= doubt) break;
      }
    }
  }
  return digits.count >= (are_significant ? 3 : 1) ? std::optional(digits) : std::nullopt;
}

template <class Scalar>
bool is_rounding(View<Scalar> a, const StoredForm<Scalar>& b, Digits digits) {
  // In units of the last digit. Rounding leaves up to 0.5, and 0.29 in the mean, and the fit to the
  // rounded entries adds a little. With significant digits, it carries some from large entries to
  // small.
  const double largest = digits.are_significant ? 12 : 1.25;
  constexpr double least_mean = 0.05;
  const double most_mean = digits.are_significant ? 1.2 : 0.4;
  constexpr Index step = 16;
  const double fixed_unit = digits.unit(0);
  double sum = 0;
  double count = 0;
  for (Index first = 0; first < a.cols; first += step) {
    const Indices cols = consecutive_indices(first, std::min(a.cols, first + step));
    const std::vector<Scalar> fitted = b.lines(false, cols, 1);
    for (Index k = 0; k < length(fitted); ++k) {
      const Scalar entry = a(k % a.rows, first + k / a.rows);
      const double size = largest_part(entry);
      if (size == 0 && digits.are_significant) continue;
      const Wide<Scalar> rest = Wide<Scalar>(entry - fitted[k]) /
                                (digits.are_significant ? digits.unit(size) : fixed_unit);
      if (largest_part(rest) > largest) return false;
      sum += squared(rest);
      count += size > 0 ? parts<Scalar> : 0;
    }
  }
  return sum > squared(least_mean) * count && sum < squared(most_mean) * count;
}

/// For a matrix in memory, and a fit with that relative error.
template <class Scalar>
bool leaves_noise(const MatrixSource<Scalar>& source, const ButterflyMatrix<Scalar>& b,
                  const Orders& trees, double error, double typical_entry, const Random& random) {
  if (std::min(source.rows(), source.cols()) < least_side_with_noise) return false;
  const View<Scalar> a = *source.in_memory();
  if (!may_be_a_covariance(a, error * typical_entry) &&
      is_white(a, *Stored::form(b), trees, error, typical_entry, random))
    return true;
  for (const bool are_significant : {false, true}) {
    const std::optional<Digits> digits = digits_kept(a, are_significant, random);
    if (digits && is_rounding(a, *Stored::form(b), *digits)) return true;
  }
  return false;
}

}  // namespace butterfly::detail
