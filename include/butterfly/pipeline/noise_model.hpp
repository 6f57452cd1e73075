// How much of a matrix a fit could explain if its entries were independent.
//
// Independent entries need not be white noise. Under any scaling of the rows and columns, their
// mean is a term of rank one, which every butterfly holds. And where a few entries carry much of
// the energy, through heavy tails, sparsity or scaling, a fit can spend its freedom on those. So on
// a sample of rows and columns:
//
// 1. Fit a term of rank one by alternating least squares. The largest residuals count as missing,
//    so that a few huge entries cannot draw the term to themselves.
// 2. Leave out as many of the largest residuals as the fit could have caught one by one.
//
// The energy that remains is what a fit had to explain by structure.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "butterfly/source/entry_source.hpp"
#include "butterfly/structure/levels.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The share of white noise's energy that is left without the largest `share` of its entries.
inline double white_noise_remainder(double share, bool complex) {
  if (share <= 0) return 1;
  if (complex) return 1 - share * (1 - std::log(share));  // Squared magnitudes are exponential.
  constexpr int bisections = 40;
  double low = 0;
  double cut = 10;  // In standard deviations: beyond the largest entry of any matrix.
  for (int k = 0; k < bisections; ++k) {
    const double middle = (low + cut) / 2;
    (std::erfc(middle / std::sqrt(2.0)) > share ? low : cut) = middle;
  }
  return 1 - share - cut * std::sqrt(2 / pi) * std::exp(-cut * cut / 2);
}

/// Evenly spread rows and columns of a matrix. Energies are shares of the matrix's own.
template <class Field>
class EntrySample {
 public:
  EntrySample(const EntrySource<Field>& source, Index side, double typical_entry, Random random) {
    const auto some = [&](Index n) {
      return stratified_sample(first_indices(n), {0, n}, side, random);
    };
    Submatrix<Field> block{some(source.rows()), some(source.cols()), {}};
    source.read_unscaled(block);
    a_.swap(block.entries);
    for (Index k = 0; k < a_.size(); ++k) energy_ += squared(a_(k) /= typical_entry);
    // A sample that misses the huge entries is measured against the matrix, and one that has more
    // than its share of them against itself. Either way, what remains is not overstated.
    unit_ = std::max(energy_, static_cast<double>(a_.size()));
    const auto unseen = [](Index taken, Index all) {
      return 1 / static_cast<double>(taken) - 1 / static_cast<double>(all);
    };
    variance_ = std::max(unseen(a_.rows(), source.rows()), unseen(a_.cols(), source.cols()));
  }

  bool is_whole() const { return variance_ == 0; }

  /// How many of the sample's entries could be among the largest `share` of the matrix's, as a
  /// share. They may sit in a few rows, of which the sample has more or fewer by chance.
  double share_at_most(double share) const {
    constexpr double deviations = 3;
    return std::min(1.0, share + deviations * std::sqrt(share * (1 - share) * variance_));
  }

  /// Whether no row and no column has much more than its share of the energy.
  bool has_even_lines() const {
    constexpr double most_over_mean = 1.6;  // Heavy tails or a scaling exceed this, and noise not.
    for (const View<Field> a : {view_of(a_), view_of(a_).transposed()}) {
      for (Index j = 0; j < a.cols; ++j) {
        double energy = 0;
        for (Index i = 0; i < a.rows; ++i) energy += squared(a(i, j));
        if (energy * static_cast<double>(a.cols) > most_over_mean * energy_) return false;
      }
    }
    return true;
  }

  /// The share of white noise of the sample's shape that a term of rank one leaves, by their
  /// freedom.
  double white_noise_beyond_rank_one() const {
    return std::max(1.0, product_of(a_.rows() - 1, a_.cols() - 1)) /
           product_of(a_.rows(), a_.cols());
  }

  /// The energy without the largest `share` of the entries.
  double pruned_energy(double share) const {
    const std::vector<Field> none(std::max(a_.rows(), a_.cols()));
    return trimmed(residuals(none, none), share).energy;
  }

  /// The energy without a term of rank one, and without the largest `share` of what that leaves.
  double unexplained_energy(double share) const {
    constexpr int rounds = 3;  // A term that matters is far above the noise, and converges at once.
    std::vector<Field> left(a_.rows());
    std::vector<Field> right(a_.cols());
    for (int round = 0;; ++round) {
      const std::vector<double> energies = residuals(left, right);
      const Trimmed rest = trimmed(energies, share);
      if (round == rounds) return rest.energy;
      if (round == 0) start_from_a_row(energies, rest.largest, right);
      const View<double> kept{energies.data(), a_.rows(), a_.cols(), 1, a_.rows()};
      fit_side(view_of(a_), kept, rest.largest, right, left);
      fit_side(view_of(a_).transposed(), kept.transposed(), rest.largest, left, right);
    }
  }

 private:
  struct Trimmed {
    double energy;
    double largest;  // Of the squares that are kept.
  };

  std::vector<double> residuals(const std::vector<Field>& left,
                                const std::vector<Field>& right) const {
    std::vector<double> energies(a_.size());
    for (Index j = 0, k = 0; j < a_.cols(); ++j) {
      for (Index i = 0; i < a_.rows(); ++i, ++k) energies[k] = squared(a_(k) - left[i] * right[j]);
    }
    return energies;
  }

  Trimmed trimmed(std::vector<double> energies, double share) const {
    const Index kept =
        length(energies) - static_cast<Index>(share * static_cast<double>(length(energies)));
    if (kept == 0) return {0, 0};
    std::nth_element(energies.begin(), energies.begin() + kept - 1, energies.end());
    return {std::accumulate(energies.begin(), energies.begin() + kept, 0.0) / unit_,
            energies[kept - 1]};
  }

  /// The row with the most energy that is kept, which is near the term's own if there is one.
  void start_from_a_row(const std::vector<double>& energies, double largest,
                        std::vector<Field>& right) const {
    std::vector<double> sums(a_.rows());
    for (Index k = 0; k < a_.size(); ++k)
      sums[k % a_.rows()] += energies[k] <= largest ? energies[k] : 0;
    const Index row = std::max_element(sums.begin(), sums.end()) - sums.begin();
    for (Index j = 0; j < a_.cols(); ++j)
      right[j] = squared(a_(row, j)) <= largest ? a_(row, j) : 0;
  }

  /// The least-squares `left` for this `right`, on the entries whose `energies` are kept.
  static void fit_side(View<Field> a, View<double> energies, double largest,
                       const std::vector<Field>& right, std::vector<Field>& left) {
    for (Index i = 0; i < a.rows; ++i) {
      Field product = 0;
      double weight = std::numeric_limits<double>::min();
      for (Index j = 0; j < a.cols; ++j) {
        if (energies(i, j) > largest) continue;
        product += a(i, j) * conjugate(right[j]);
        weight += squared(right[j]);
      }
      left[i] = product / weight;
    }
  }

  Matrix<Field> a_;
  double energy_ = 0;
  double unit_;
  double variance_;  // Of a share of the rows or columns in the sample, over p (1 - p).
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
