// The single-precision copy of the matrix, which each pass loads anew and merges level by level.
//
// A merge is a stage of the paper's Algorithm 1: on each half of each group, a pair of lines is
// projected on its leading direction. It also moves each half's positions together, so that they
// are the groups of the next level, and records both choices in the trees.
#pragma once

#include <algorithm>

#include "butterfly/search/nested/lines.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail::nested {

/// Writes `count` scaled entries in single precision.
template <class Source>
BUTTERFLY_INLINE void copy_narrowed(const Source* from, Index stride, RealOf<Source> scale,
                                    Index count, Planar<Narrow<Source>> to) {
  using P = Pack<Source>;
  Index k = 0;
  for (; stride == 1 && k + P::lanes <= count; k += P::lanes) {
    const P value = P::read_interleaved(as_reals(from + k)).times(broadcast<typename P::V>(scale));
    store_as_floats(to.data + k, value.re);
    if constexpr (is_complex<Source>) store_as_floats(to.data + to.plane + k, value.im);
  }
  for (; k < count; ++k) to.set(k, static_cast<Narrow<Source>>(from[k * stride] * scale));
}

template <class Scalar>
void flush_to_zero(Planar<Scalar> line, Index n) {
  // The largest entry is about 1. This far below it lies rounding, whose products are subnormal.
  constexpr float least_energy = 1e-30F;
  for_each_pack<Scalar>(n, [&](auto zero, Index k) {
    const auto value = line.template read<decltype(zero)>(k);
    line.write(k, value.times(value.energy() < least_energy ? zero.re : zero.re + 1));
  });
}

/// Leaves the merged line in y, with its positions as they were.
template <class Scalar>
void merge_pair(Planar<Scalar> x, Planar<Scalar> y, const Sides& sides, Index width) {
  with_group_pack<Scalar>(width, [=, &sides](auto pack) {
    using P = decltype(pack);
    for (Index at = 0; at < length(sides); at += width) {
      const auto directions = half_directions<P>(x + at, y + at, &sides[at], width);
      const Projection<P> first(directions[0]);
      const Projection<P> second(directions[1]);
      for (Index k = at; k < at + width; k += P::lanes) {
        const auto side = load<typename P::V>(&sides[k]);
        const P u = x.template read<P>(k);
        const P v = y.template read<P>(k);
        y.write(k, first.kept(u, v).times(side) + second.kept(u, v).times(1 - side));
      }
    }
  });
}

template <class Scalar>
class WorkingCopy {
 public:
  explicit WorkingCopy(Index n)
      : storage_(n + padding, n, Uninitialized{}), lines_{&storage_, {}, n, n} {}
  WorkingCopy(const WorkingCopy&) = delete;
  WorkingCopy& operator=(const WorkingCopy&) = delete;

  /// Starts at the first level: the lines are the columns of `a`, and all rows are one group.
  template <class Source>
  void load(Scaled<Source> a, int roots, const Context& context);

  /// Goes on to the next level.
  void merge(const Indices& pairs, const Sides& sides, const Context& context);

  const Lines<Scalar>& lines() const { return lines_; }

  /// The row at each position, and the columns of one line after another.
  const Orders& trees() const { return trees_; }

 private:
  /// One cache line. It keeps lines whose size is a power of two off the same sets of the cache.
  static constexpr Index padding = 16;

  Columns<Scalar> storage_;
  Lines<Scalar> lines_;
  Orders trees_;
};

template <class Scalar>
template <class Source>
void WorkingCopy<Scalar>::load(Scaled<Source> a, int roots, const Context& context) {
  // Across the storage order, a tile takes several cache lines from each of a few pages.
  constexpr Index tile_columns = 64;
  constexpr Index tile_rows = 8;
  const Index n = lines_.size;
  lines_.width = n;
  trees_.rows = trees_.cols = lines_.columns = first_indices(n);
  const Index band = a.view.is_row_major() ? std::min(n, tile_columns) : 1;
  const Index stretch = band == 1 ? n : std::min(n, tile_rows);
  context.for_ranges(n / band, n * band, [&](Index first, Index last) {
    for (Index left = first * band; left < last * band; left += band) {
      for (Index top = 0; top < n; top += stretch) {
        for (Index j = left; j < left + band; ++j) {
          copy_narrowed(&a.view(top, j), a.view.row_stride, a.scale, stretch, storage_[j] + top);
        }
      }
      for (Index j = left; j < left + band; ++j) {
        flush_to_zero(storage_[j], n);
        if (roots > 0) take_magnitude_roots(storage_[j], n, roots, storage_[j]);
      }
    }
  });
}

template <class Scalar>
void WorkingCopy<Scalar>::merge(const Indices& pairs, const Sides& sides, const Context& context) {
  const Index n = lines_.size;
  const Indices order = halves_order(sides, lines_.width);
  Indices merged(pairs.size() / 2);
  context.for_ranges(length(merged), 2 * n, [&](Index first, Index last) {
    for (Index p = first; p < last; ++p) {
      const Planar<Scalar> x = lines_[pairs[2 * p]];
      const Planar<Scalar> y = lines_[pairs[2 * p + 1]];
      merge_pair(x, y, sides, lines_.width);
      for (Index k = 0; k < n; ++k) x.set(k, y.get(order[k]));
      merged[p] = lines_.columns[pairs[2 * p]];
    }
  });
  permute_runs(trees_.rows.data(), order, 1);
  permute_runs(trees_.cols.data(), pairs, n / lines_.count());
  lines_.columns.swap(merged);
  lines_.width /= 2;
}

}  // namespace butterfly::detail::nested
