// The fewest entries of a matrix that leave out no more than some energy: its largest.
//
// A histogram by binary exponent finds the bin where the cut lies, and shows at once when too many
// entries would stay. Only that bin is sorted, so the time is about that of two passes.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <limits>
#include <optional>
#include <vector>

#include "butterfly/detail/random.hpp"
#include "butterfly/detail/threads.hpp"
#include "butterfly/matrix/sum/terms.hpp"

namespace butterfly::detail {

template <class Scalar>
double scaled_energy(Scaled<Scalar> a, Index i, Index j) {
  return squared(Wide<Scalar>(a.view(i, j)) * double{a.scale});
}

/// Calls use(i, j, scaled energy) for each entry, in the order of the memory.
template <class Scalar, class Use>
BUTTERFLY_INLINE void for_each_energy(Scaled<Scalar> a, const Use& use) {
  const bool flip = a.view.is_row_major();
  if (flip) a = a.transposed();
  for (Index j = 0; j < a.view.cols; ++j) {
    for (Index i = 0; i < a.view.rows; ++i) use(flip ? j : i, flip ? i : j, scaled_energy(a, i, j));
  }
}

/// Some entries of a matrix, with those of each row by rising column.
struct EntryList {
  Indices rows;
  Indices cols;
  double lost = 0;  ///< The scaled energy of all others.
  double largest_lost = 0;

  Index count() const { return length(rows); }
  BUTTERFLY_OUTLINE void add(Index i, Index j) {
    rows.push_back(i);
    cols.push_back(j);
  }
};

template <class Scalar>
EntryList entries_above(Scaled<Scalar> a, double energy, int threads) {
  constexpr Index step = 32;
  const bool flip = a.view.is_row_major();
  if (flip) a = a.transposed();
  std::vector<EntryList> bands((a.view.cols + step - 1) / step);
  parallel_ranges(a.view.cols, step, threads_for(a.view.rows * a.view.cols, threads),
                  [&](Index first, Index last) {
                    EntryList& band = bands[first / step];
                    for (Index j = first; j < last; ++j) {
                      double lost = 0;
                      double largest = 0;
                      Index kept = 0;
                      for (Index i = 0; i < a.view.rows; ++i) {
                        const double own = scaled_energy(a, i, j);
                        kept += own > energy ? 1 : 0;
                        lost += own > energy ? 0 : own;
                        largest = std::max(largest, own > energy ? 0 : own);
                      }
                      band.lost += lost;
                      band.largest_lost = std::max(band.largest_lost, largest);
                      // Apart, since a call in the first loop would keep its sums out of the
                      // registers.
                      for (Index i = 0; kept > 0 && i < a.view.rows; ++i) {
                        if (scaled_energy(a, i, j) > energy) band.add(i, j);
                      }
                    }
                  });
  EntryList list;
  for (const EntryList& band : bands) {
    list.rows.insert(list.rows.end(), band.rows.begin(), band.rows.end());
    list.cols.insert(list.cols.end(), band.cols.begin(), band.cols.end());
    list.lost += band.lost;
    list.largest_lost = std::max(list.largest_lost, band.largest_lost);
  }
  if (flip) list.rows.swap(list.cols);
  return list;
}

template <class Scalar>
double energy_of(Scaled<Scalar> a) {
  double sum = 0;
  for_each_energy(a, [&](Index, Index, double own) { sum += own; });
  return sum;
}

/// By a sample. Its largest entries are then the better form, and any two lines look like siblings.
template <class Scalar>
bool is_mostly_zero(View<Scalar> a, Random random) {
  constexpr Index draws = 1024;
  constexpr double least_share = 0.875;
  Index zeros = 0;
  for (Index k = 0; k < draws; ++k) {
    const Index i = random.below(a.rows);
    zeros += a(i, random.below(a.cols)) == Scalar{0} ? 1 : 0;
  }
  return ratio(zeros, draws) >= least_share;
}

template <class Scalar>
SparseTerm<Scalar> sparse_term_of(View<Scalar> a, const EntryList& list) {
  if (list.count() == 0) return {};
  SparseTerm<Scalar> term{std::vector<std::uint32_t>(a.rows + 1, 0),
                          std::vector<std::uint32_t>(list.count()),
                          std::vector<Scalar>(list.count())};
  for (const Index i : list.rows) ++term.starts[i];
  for (Index i = 0; i < a.rows; ++i) term.starts[i + 1] += term.starts[i];
  for (Index k = list.count() - 1; k >= 0; --k) {
    const std::uint32_t at = --term.starts[list.rows[k]];
    term.cols[at] = static_cast<std::uint32_t>(list.cols[k]);
    term.values[at] = a(list.rows[k], list.cols[k]);
  }
  return term;
}

struct Pruning {
  EntryList kept;
  /// Those that were left out, and are of about half the size of the least kept one, or more.
  double close_calls;
};

/// Up to this relative error, no pruning can pass for a gain by chance.
inline constexpr double small_pruning_error = 0.01;

/// Independent entries of any one distribution thin out smoothly, so at least half as many lie just
/// below the cut as above it. So may those of a kernel, but they then reach a small error.
inline bool stands_out(const Pruning& pruning, double error) {
  return error <= small_pruning_error ||
         2 * pruning.close_calls < static_cast<double>(pruning.kept.count());
}

/// None if more than `most` entries would stay.
template <class Scalar>
std::optional<Pruning> pruned(Scaled<Scalar> a, double allowance, double most) {
  constexpr int bins = 2048;
  constexpr int bias = 1023;
  const auto bin_of = [](double energy) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &energy, sizeof(bits));
    return bits >> (std::numeric_limits<double>::digits - 1U);
  };
  std::vector<double> counts(bins, 0.0);
  std::vector<double> sums(bins, 0.0);
  for_each_energy(a, [&](Index, Index, double energy) {
    ++counts[bin_of(energy)];
    sums[bin_of(energy)] += energy;
  });
  int cut = 0;
  double above = product_of(a.view.rows, a.view.cols);
  for (double lost = 0; cut + 1 < bins && (lost += sums[cut]) <= allowance; ++cut)
    above -= counts[cut];
  const double edge = std::ldexp(1.0, cut - bias);
  const double spare = allowance - std::accumulate(sums.begin(), sums.begin() + cut, 0.0);
  most = std::min<double>(most, std::numeric_limits<int>::max());  // Eigen counts them in an int.
  if (above - std::min(counts[cut], spare / edge) > most) return std::nullopt;

  const EntryList all = entries_above(a, cut == 0 ? 0 : std::nextafter(edge, 0.0), 1);
  std::vector<double> energies(all.count());
  Indices doubtful;
  for (Index k = 0; k < all.count(); ++k) {
    energies[k] = scaled_energy(a, all.rows[k], all.cols[k]);
    if (energies[k] < 2 * edge) doubtful.push_back(k);
  }
  sort_by_key(doubtful, energies);
  Pruning result{{{}, {}, all.lost}, cut > 2 ? counts[cut - 1] + counts[cut - 2] : 0};
  for (const Index k : doubtful) {
    if (result.kept.lost + energies[k] > allowance) break;
    result.kept.lost += std::exchange(energies[k], 0);
    ++result.close_calls;
  }
  for (Index k = 0; k < all.count(); ++k) {
    if (energies[k] > 0) result.kept.add(all.rows[k], all.cols[k]);
  }
  if (static_cast<double>(result.kept.count()) > most) return std::nullopt;
  return result;
}

}  // namespace butterfly::detail
