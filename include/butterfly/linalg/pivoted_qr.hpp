// QR decomposition with column pivoting, which stops at the rank that is needed.
//
// Modified Gram-Schmidt takes the column with the most energy left, and projects it out of all the
// others. k steps on an m x n block cost O(k m n). The energies are summed anew at each step, since
// updating them would lose all digits below 1e-8 of the norm.
//
// Eigen's ColPivHouseholderQR cannot stop early, and takes twice as long on our small blocks:
// see "Parts" in docs/benchmarks.md.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/tracker.hpp"
#include "butterfly/linalg/columns.hpp"

namespace butterfly::detail {

/// Calls task(first, last) on ranges of the columns, which threads share if the block is large.
template <class Scalar, class Task>
void for_column_ranges(const Columns<Scalar>& block, int threads, const Task& task) {
  constexpr Index step = 32;
  if (threads_for(block.rows() * block.count(), threads) == 1) return task(0, block.count());
  parallel_ranges(block.count(), step, threads, task);
}

/// Takes steps until at most `enough` of the energy is left or
/// `most` steps are done. Returns what is left after 0, 1, 2, ... steps, and spoils the block.
/// Column k of `rows`, if given, becomes the conjugate of row k of the triangular factor.
template <class Scalar>
std::vector<double> pivoted_qr(const Columns<Scalar>& block, double enough, Index most,
                               Columns<Scalar>* rows = nullptr, int threads = 1,
                               const Tracker* tracker = nullptr) {
  const Index n = block.padded();
  most = std::min({most, block.rows(), block.count()});
  if (rows != nullptr) rows->reset(block.count(), most);
  std::vector<double> energies(block.count());
  for (Index j = 0; j < block.count(); ++j) energies[j] = energy_of(block[j], n);
  std::vector<double> left{std::accumulate(energies.begin(), energies.end(), 0.0)};
  // What is left below this is rounding, or too small to square.
  enough = std::max({enough, squared(2 * epsilon<Scalar>) * left[0],
                     std::numeric_limits<RealOf<Scalar>>::min() / epsilon<Scalar>});
  for (Index step = 0; step < most && left.back() > enough; ++step) {
    if (tracker != nullptr) tracker->report();
    const Index pivot = std::max_element(energies.begin(), energies.end()) - energies.begin();
    const Planar<Scalar> unit = block[pivot];
    const double norm = std::sqrt(energies[pivot]);
    set_multiple(unit, from_parts<Scalar>(1 / norm, 0), unit, n);
    if (rows != nullptr) (*rows)[step].set(pivot, from_parts<Scalar>(norm, 0));
    energies[pivot] = 0;
    for_column_ranges(block, threads, [&](Index first, Index last) {
      for (Index j = first; j < last; ++j) {
        if (energies[j] == 0) continue;
        const Planar<Scalar> line = block[j];
        const Scalar along = dot(line, unit, n);
        if (rows != nullptr) (*rows)[step].set(j, conjugate(along));
        energies[j] = set_difference(line, line, along, unit, n);
      }
    });
    left.push_back(std::accumulate(energies.begin(), energies.end(), 0.0));
  }
  return left;
}

}  // namespace butterfly::detail
