// The leading directions of one small block, with the exact energy that each one carries.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/detail/vectors.hpp"
#include "butterfly/detail/view.hpp"
#include "butterfly/factor/line_pair.hpp"

namespace butterfly::detail {

/// The columns of a small matrix, padded with zeros to whole packs.
template <class Scalar>
class Columns {
 public:
  Columns() = default;
  Columns(Index rows, Index count) { reset(rows, count); }

  /// To zero. Allocates only to grow.
  void reset(Index rows, Index count) {
    constexpr Index lanes = Pack<Scalar>::lanes;
    rows_ = rows;
    padded_ = (rows + lanes - 1) / lanes * lanes;
    count_ = count;
    lines_.resize(padded_, count);
    std::fill_n(lines_[0].data, padded_ * count * parts<Scalar>, 0);
  }

  Index rows() const { return rows_; }
  Index padded() const { return padded_; }
  Index count() const { return count_; }
  Planar<Scalar> operator[](Index k) const { return lines_[k]; }

  /// Column k becomes the stretch of `from` that begins there.
  void assign(Index k, Planar<Scalar> from) const {
    for (Index part = 0; part < parts<Scalar>; ++part) {
      std::copy_n(from.data + part * from.plane, rows_, lines_[k].data + part * padded_);
    }
  }

  /// Becomes a(rows, cols), scaled. Entries whose squares would be subnormal, and slow, become
  /// zero.
  void gather(Scaled<Scalar> a, const Index* rows, Index row_count, const Index* cols,
              Index count) {
    const RealOf<Scalar> least = std::sqrt(std::numeric_limits<RealOf<Scalar>>::min());
    reset(row_count, count);
    for (Index j = 0; j < count; ++j) {
      const Scalar* const from = &a.view(0, cols[j]);
      const Planar<Scalar> to = lines_[j];
      for (Index i = 0; i < row_count; ++i) {
        const Scalar value = from[rows[i] * a.view.row_stride] * a.scale;
        to.set(i, largest_part(value) < least ? Scalar{0} : value);
      }
    }
  }

 private:
  Index rows_ = 0;
  Index padded_ = 0;
  Index count_ = 0;
  PlanarLines<Scalar> lines_;
};

/// y += the sum of weight(k) times column k, for k below `count`. Returns the energy of y.
template <class Scalar>
double add_combination(Planar<Scalar> y, const Columns<Scalar>& columns, const Scalar* weights,
                       Index count) {
  using P = Pack<Scalar>;
  typename P::V energy{};
  const auto add = [&](auto packs, Index at) {
    std::array<P, packs.value> sums;
    BUTTERFLY_UNROLL
    for (int i = 0; i < packs.value; ++i) sums[i] = y.template read<P>(at + i * P::lanes);
    for (Index k = 0; k < count; ++k) {
      BUTTERFLY_UNROLL
      for (int i = 0; i < packs.value; ++i) {
        sums[i] = sums[i].plus(P::all(weights[k]), columns[k].template read<P>(at + i * P::lanes));
      }
    }
    BUTTERFLY_UNROLL
    for (int i = 0; i < packs.value; ++i) {
      y.write(at + i * P::lanes, sums[i]);
      energy += sums[i].energy();
    }
  };
  constexpr int wide = 4;
  Index at = 0;
  for (; at + wide * P::lanes <= columns.padded(); at += wide * P::lanes) {
    add(std::integral_constant<int, wide>{}, at);
  }
  for (; at < columns.padded(); at += P::lanes) add(std::integral_constant<int, 1>{}, at);
  return sum_lanes(energy);
}

/// Gram-Schmidt on the columns, the largest first, until at most `enough` of the energy is left or
/// `most` steps are done. Returns what is left after 0, 1, 2, ... steps, and spoils the block.
/// Column k of `rows`, if given, becomes the conjugate of row k of the triangular factor.
template <class Scalar>
std::vector<double> pivoted_qr(const Columns<Scalar>& block, double enough, Index most,
                               Columns<Scalar>* rows = nullptr) {
  using P = Pack<Scalar>;
  const Index n = block.padded();
  most = std::min({most, block.rows(), block.count()});
  if (rows != nullptr) rows->reset(block.count(), most);
  std::vector<double> energies(block.count());
  for (Index j = 0; j < block.count(); ++j) energies[j] = energy_of(block[j], n);
  std::vector<double> left{std::accumulate(energies.begin(), energies.end(), 0.0)};
  enough = std::max({enough, squared(2 * epsilon<Scalar>) * left[0],
                     std::numeric_limits<RealOf<Scalar>>::min() / epsilon<Scalar>});
  for (Index step = 0; step < most && left.back() > enough; ++step) {
    const Index pivot = std::max_element(energies.begin(), energies.end()) - energies.begin();
    const Planar<Scalar> unit = block[pivot];
    const double norm = std::sqrt(energies[pivot]);
    set_multiple(unit, from_parts<Scalar>(1 / norm, 0), unit, n);
    if (rows != nullptr) (*rows)[step].set(pivot, from_parts<Scalar>(norm, 0));
    energies[pivot] = 0;
    for (Index j = 0; j < block.count(); ++j) {
      if (energies[j] == 0) continue;
      const Planar<Scalar> line = block[j];
      const Scalar along = dot(line, unit, n);
      if (rows != nullptr) (*rows)[step].set(j, conjugate(along));
      typename P::V energy{};
      for (Index i = 0; i < n; i += P::lanes) {
        const P rest = line.template read<P>(i).plus(P::all(-along), unit.template read<P>(i));
        line.write(i, rest);
        energy += rest.energy();
      }
      energies[j] = sum_lanes(energy);
    }
    left.push_back(std::accumulate(energies.begin(), energies.end(), 0.0));
  }
  return left;
}

/// block = images directions^H + a residual that is orthogonal to the directions.
template <class Scalar>
struct LowRank {
  Columns<Scalar> images;
  Columns<Scalar> directions;    ///< Orthonormal.
  std::vector<double> energies;  ///< Of the images, falling.
  double residual = 0;
};

/// Stewart's QLP decomposition, which is near the SVD at the price of two QR decompositions, and
/// then some sweeps of one-sided Jacobi rotations. It reuses its memory from block to block.
template <class Scalar>
class Compressor {
 public:
  /// Takes directions until the residual is at most `enough`, or there are `most`. Spoils the
  /// block.
  LowRank<Scalar> compress(const Columns<Scalar>& block, double enough, Index most, int sweeps) {
    copy_.reset(block.rows(), block.count());
    for (Index j = 0; j < block.count(); ++j) copy_.assign(j, block[j]);
    const Index rank = length(pivoted_qr(copy_, enough, most, &directions_)) - 1;
    weights_.resize(block.count());
    energies_.resize(rank);
    copy_.reset(block.rows(), rank);
    for (Index k = 0; k < rank; ++k) {
      orthonormalize(k);
      for (Index j = 0; j < block.count(); ++j) weights_[j] = directions_[k].get(j);
      energies_[k] = add_combination(copy_[k], block, weights_.data(), block.count());
    }
    LowRank<Scalar> result{{block.rows(), rank}, {block.count(), rank}, {}, 0};
    for (Index j = 0; j < block.count() && rank < block.count(); ++j) {
      for (Index k = 0; k < rank; ++k) weights_[k] = -conjugate(directions_[k].get(j));
      result.residual += add_combination(block[j], copy_, weights_.data(), rank);
    }
    while (sweeps-- > 0 && rotate_pairs()) {
    }

    Indices order = first_indices(rank);
    sort_by_key(order, energies_);
    for (Index k = 0; k < rank; ++k) {
      const Index source = order[rank - 1 - k];
      result.images.assign(k, copy_[source]);
      result.directions.assign(k, directions_[source]);
      result.energies.push_back(energies_[source]);
    }
    return result;
  }

 private:
  void orthonormalize(Index k) {
    const Planar<Scalar> line = directions_[k];
    const Index n = directions_.padded();
    // The second round takes out what rounding left of the first.
    for (int round = 0; round < 2; ++round) {
      for (Index i = 0; i < k; ++i) weights_[i] = -dot(line, directions_[i], n);
      const double energy = add_combination(line, directions_, weights_.data(), k);
      set_multiple(line, from_parts<Scalar>(1 / std::sqrt(energy), 0), line, n);
    }
  }

  static void rotate(const Columns<Scalar>& columns, Index i, Index j, Direction<Scalar> u) {
    using P = Pack<Scalar>;
    const Projection<P> onto(u);
    const Planar<Scalar> x = columns[i];
    const Planar<Scalar> y = columns[j];
    for (Index k = 0, n = columns.padded(); k < n; k += P::lanes) {
      const P first = x.template read<P>(k);
      const P second = y.template read<P>(k);
      x.write(k, onto.kept(first, second));
      y.write(k, onto.left_out(first, second));
    }
  }

  /// Returns whether any pair of images was far enough from orthogonal to matter.
  bool rotate_pairs() {
    constexpr double least_gain = 1e-4;  // Of the weaker one's energy.
    bool rotated = false;
    for (Index i = 0; i < length(energies_); ++i) {
      for (Index j = i + 1; j < length(energies_); ++j) {
        const Gram<Scalar> gram{energies_[i], energies_[j],
                                dot(copy_[i], copy_[j], copy_.padded())};
        if (squared(gram.xy) <= least_gain * gram.xx * gram.yy) continue;
        const Direction<Scalar> u = leading_direction(gram);
        rotate(copy_, i, j, u);
        rotate(directions_, i, j, u);
        for (const Index k : {i, j}) energies_[k] = energy_of(copy_[k], copy_.padded());
        rotated = true;
      }
    }
    return rotated;
  }

  Columns<Scalar> copy_;  // Of the block, and later the images.
  Columns<Scalar> directions_;
  std::vector<Scalar> weights_;
  std::vector<double> energies_;
};

}  // namespace butterfly::detail
