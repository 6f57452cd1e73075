// Whether what a fit of rank one leaves is noise, which may be dropped, or more of the matrix.
//
// A small remainder is no proof: a smooth kernel is within a percent of that model. But what it
// leaves is smooth too. So take some blocks of A - B, each spread over about sqrt(N) neighbouring
// rows and columns of the trees. White noise gives them their share of the energy, and singular
// values that are about as even as those of a Gaussian matrix. A kernel or another transform leaves
// a few large ones, a diagonal leaves equal ones, and wrong entries leave most blocks empty.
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

/// `lost` is the scaled energy of A - B.
template <class Scalar>
bool is_white(Scaled<Scalar> a, const StoredForm<Scalar>& b, const Orders& trees, double lost,
              Random random) {
  constexpr Index largest_block = 16;
  constexpr Index strips = 3;
  constexpr Index blocks_per_strip = 8;
  // Noisy butterflies stay within about half of these factors.
  constexpr double most_concentration = 1.35;
  constexpr double most_energy_ratio = 1.35;
  // From stretch `number` of about sqrt(n).
  const auto lines_of = [&](const Indices& order, Index number) {
    const int depth = ceil_log2(length(order)) / 2;
    return stratified_sample(order, node_span(length(order), depth, number), largest_block, random);
  };
  const auto stretches = [&](const Indices& order, Index count) {
    return stratified_indices(power_of_two(ceil_log2(length(order)) / 2), count, random);
  };
  double energy = 0;
  double entries = 0;
  double fourth_powers = 0;  // Of the singular values.
  double expected = 0;
  for (const Index strip : stretches(trees.cols, strips)) {
    const Indices cols = lines_of(trees.cols, strip);
    const std::vector<Scalar> fitted = b.lines(false, cols, 1);
    for (const Index stretch : stretches(trees.rows, blocks_per_strip)) {
      const Indices rows = lines_of(trees.rows, stretch);
      const Columns<Wide<Scalar>> block(length(rows), length(cols));
      double own = 0;
      for (Index j = 0; j < length(cols); ++j) {
        for (Index i = 0; i < length(rows); ++i)
          block[j].set(i,
                       Wide<Scalar>((a.view(rows[i], cols[j]) - fitted[j * a.view.rows + rows[i]]) *
                                    a.scale));
        for (Index k = 0; k <= j; ++k)
          fourth_powers += (k < j ? 2 : 1) * squared(dot(block[j], block[k], block.padded()));
        own += energy_of(block[j], block.padded());
      }
      const double area = product_of(length(rows), length(cols));
      const auto sides = static_cast<double>(length(rows) + length(cols));
      expected +=
          squared(own) * (is_complex<Scalar> ? sides / (area + 1) : (sides + 1) / (area + 2));
      energy += own;
      entries += area;
    }
  }
  const auto is_within = [](double value, double factor) {
    return value < factor && value * factor > 1;
  };
  const double share = energy / entries * product_of(a.view.rows, a.view.cols) / lost;
  return is_within(fourth_powers / expected, most_concentration) &&
         is_within(share, most_energy_ratio);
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
  constexpr double least_mean = 0.12;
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
  // The source's own scale would take a pass over all entries.
  const auto scale =
      static_cast<RealOf<Scalar>>(unit_scale(static_cast<RealOf<Scalar>>(typical_entry)));
  const double lost = squared(error * typical_entry * scale) * source.entry_count();
  if (is_white<Scalar>({a, scale}, *Stored::form(b), trees, lost, random)) return true;
  for (const bool are_significant : {false, true}) {
    const std::optional<Digits> digits = digits_kept(a, are_significant, random);
    if (digits && is_rounding(a, *Stored::form(b), *digits)) return true;
  }
  return false;
}

}  // namespace butterfly::detail
