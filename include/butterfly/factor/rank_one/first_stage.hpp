// Brings the columns of a matrix into the order of its row tree, merging pairs on the way.
//
// Permuting costs more than arithmetic. So the first merge runs in the matrix's own row order,
// with a mask for the two halves of the tree, and only its result is permuted.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "butterfly/detail/view.hpp"
#include "butterfly/linalg/two_columns.hpp"

namespace butterfly::detail {

template <class Scalar>
class FirstStage {
 public:
  struct Merged {
    std::array<Direction<Scalar>, 2> directions;  ///< For each half of the row tree.
    double lost;
  };

  FirstStage(Scaled<Scalar> a, const Indices& rows)
      : a_(a), n_(length(rows)), rows_(rows.begin(), rows.end()), in_first_half_(n_, 0) {
    for (Index k = 0; k < n_ / 2; ++k) in_first_half_[rows[k]] = 1;
  }

  /// line[k] = a(rows[k], column), scaled.
  void load(Index column, Planar<Scalar> line) const {
    const Scalar* const from = &a_.view(0, column);
    for (Index k = 0; k < n_; ++k) line.set(k, from[rows_[k] * a_.view.row_stride] * a_.scale);
  }

  bool can_merge() const { return a_.view.row_stride == 1 && n_ >= 2 * P::lanes; }

  /// Merges two columns into `line`, while the two at `next` are fetched from memory.
  Merged merge(const Index* columns, const Index* next, Planar<Scalar> work,
               Planar<Scalar> line) const {
    const Index n = n_;
    const V scale = broadcast<V>(a_.scale);
    const Real* const mask = in_first_half_.data();
    const Scalar* const x = &a_.view(0, columns[0]);
    const Scalar* const y = &a_.view(0, columns[1]);
    const auto read = [=](const Scalar* from) {
      return P::read_interleaved(as_reals(from)).times(scale);
    };
    std::array<GramSums<Scalar, P>, 2> sums{};
    for (Index k = 0; k < n; k += P::lanes) {
      const V side = detail::load<V>(mask + k);
      sums[0].add(read(x + k), read(y + k), side);
      sums[1].add(read(x + k), read(y + k), 1 - side);
    }

    const Direction<Scalar> first = leading_direction(sums[0].total());
    const Direction<Scalar> second = leading_direction(sums[1].total());
    const std::array<P, 4> both{P::all(first.x), P::all(second.x), P::all(first.y),
                                P::all(second.y)};
    const Scalar* const next_x = &a_.view(0, next[0]);
    V lost{};
    for (Index k = 0; k < n; k += P::lanes) {
      prefetch_pack(next_x + k);
      const V side = detail::load<V>(mask + k);
      const P ux = both[0].times(side) + both[1].times(1 - side);
      const P uy = both[2].times(side) + both[3].times(1 - side);
      const P u = read(x + k);
      const P v = read(y + k);
      lost += (u * uy - v * ux).energy();
      work.write(k, P{}.plus_conjugated(u, ux).plus_conjugated(v, uy));
    }

    const Scalar* const next_y = &a_.view(0, next[1]);
    const std::uint32_t* const rows = rows_.data();
    for (Index part = 0; part < parts<Scalar>; ++part) {
      const Real* const from = work.data + part * work.plane;
      Real* const to = line.data + part * line.plane;
      for (Index k = 0; k < n; k += P::lanes) {
        prefetch<false>(as_reals(next_y) + part * n + k);
        store(to + k, from_lanes<V>([&](int lane) { return from[rows[k + lane]]; }));
      }
    }
    return {{first, second}, sum_lanes(lost)};
  }

 private:
  using Real = RealOf<Scalar>;
  using P = Pack<Scalar>;
  using V = typename P::V;

  static BUTTERFLY_INLINE void prefetch_pack(const Scalar* at) {
    prefetch<false>(at);
    if constexpr (sizeof(P) > cache_line_bytes) prefetch<false>(at + P::lanes / 2);
  }

  Scaled<Scalar> a_;
  Index n_;
  std::vector<std::uint32_t> rows_;
  std::vector<Real> in_first_half_;
};

}  // namespace butterfly::detail
