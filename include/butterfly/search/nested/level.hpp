// The state of the nested search: the lines that are left, and the groups of their positions.
//
// Lines start as the columns of the matrix, and positions are its rows. A level pairs the lines
// and halves each group, so that each pair has rank one on each half. Then each pair merges into
// one line. So the column tree grows from its leaves, the row tree from its root, and levels nest.
//
// The search only proposes trees, so its Scalar is always of single precision.
#pragma once

#include <array>
#include <functional>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/factor/rank_one/sweep.hpp"
#include "butterfly/linalg/columns.hpp"

namespace butterfly::detail {

inline constexpr float tiny = std::numeric_limits<float>::min();

/// Lines that live elsewhere. Their positions fall into consecutive groups of `width`.
template <class Scalar>
struct Lines {
  std::vector<Planar<Scalar>> at;
  Index size;
  Index width;

  Index count() const { return length(at); }
  Index groups() const { return size / width; }

  Lines select(const Indices& chosen) const {
    Lines some{std::vector<Planar<Scalar>>(chosen.size()), size, width};
    for (Index k = 0; k < some.count(); ++k) some.at[k] = at[chosen[k]];
    return some;
  }
};

/// For each position, 1 in the first half of its group and 0 in the second.
using Sides = std::vector<float>;

/// Takes the square root of each magnitude, `roots` times. That keeps the rank of a rank-one
/// block, and stops a few huge entries from deciding everything.
template <class Scalar>
void compress(Planar<Scalar> from, Index n, int roots, Planar<Scalar> to) {
  for_each_pack<Scalar>(n, [&](auto pack, Index k) {
    auto value = from.template read<decltype(pack)>(k);
    for (int root = 0; root < roots; ++root) {
      value = value.times(1 / square_roots<float>(square_roots<float>(value.energy() + tiny)));
    }
    to.write(k, value);
  });
}

/// The positions in an order that puts the first half of each group before its second.
inline Indices halves_order(const Sides& sides, Index width) {
  Indices order(sides.size());
  for (Index first = 0; first < length(sides); first += width) {
    std::array<Index, 2> next{first + width / 2, first};
    for (Index k = first; k < first + width; ++k) order[next[sides[k] != 0 ? 1 : 0]++] = k;
  }
  return order;
}

/// The Gram matrices of two lines on the first and the second half of one group.
template <class P, class Scalar>
std::array<Gram<Scalar>, 2> half_grams(Planar<Scalar> x, Planar<Scalar> y, const float* sides,
                                       Index width) {
  GramSums<Scalar, P> first;
  GramSums<Scalar, P> second;
  for (Index k = 0; k < width; k += P::lanes) {
    const auto side = load<typename P::V>(sides + k);
    first.add(x.template read<P>(k), y.template read<P>(k), side);
    second.add(x.template read<P>(k), y.template read<P>(k), 1 - side);
  }
  return {first.total(), second.total()};
}

/// One copy of the matrix, which the levels merge in place and each pass loads anew.
template <class Scalar>
class Level {
 public:
  explicit Level(Index n) : storage_(n + padding, n, Uninitialized{}) {}

  template <class Source>
  void load(Scaled<Source> a, int roots, const Context& context) {
    const Index n = a.view.rows;
    lines_ = {{}, n, n};
    for (Index j = 0; j < n; ++j) lines_.at.push_back(storage_[j]);
    trees_ = {first_indices(n), first_indices(n)};
    // Across the storage order, a band of lines takes several cache lines from each page it reads.
    const Index band = a.view.is_row_major() ? std::min<Index>(n, 64) : 1;
    const Index stretch = band == 1 ? n : std::min<Index>(n, 8);
    context.for_ranges(n / band, n * band, [&](Index first, Index last) {
      for (Index left = first * band; left < last * band; left += band) {
        for (Index top = 0; top < n; top += stretch) {
          for (Index j = left; j < left + band; ++j) {
            narrow(&a.view(top, j), a.view.row_stride, a.scale, stretch, storage_[j] + top);
          }
        }
        for (Index j = left; j < left + band; ++j) {
          flush_to_zero(storage_[j], n);
          if (roots > 0) compress(storage_[j], n, roots, storage_[j]);
        }
      }
    });
  }

  const Lines<Scalar>& lines() const { return lines_; }

  /// The row at each position, and the columns of one line after another.
  const Orders& trees() const { return trees_; }

  /// Goes on to the next level. Entries 2 k and 2 k + 1 of `pairs` are partners.
  void merge(const Indices& pairs, const Sides& sides, const Context& context) {
    const Index n = lines_.size;
    const Indices order = halves_order(sides, lines_.width);
    const Lines<Scalar> paired = lines_.select(pairs);
    context.for_ranges(paired.count() / 2, 2 * n, [&](Index first, Index last) {
      for (Index p = first; p < last; ++p) {
        const Planar<Scalar> x = paired.at[2 * p];
        const Planar<Scalar> y = paired.at[2 * p + 1];
        merge_in_place(x, y, sides);
        for (Index k = 0; k < n; ++k) x.set(k, y.get(order[k]));
      }
    });

    const Orders before = trees_;
    const Index leaves = n / lines_.count();
    for (Index k = 0; k < n; ++k) {
      trees_.rows[k] = before.rows[order[k]];
      trees_.cols[k] = before.cols[pairs[k / leaves] * leaves + k % leaves];
    }
    lines_.at.resize(paired.count() / 2);
    for (Index p = 0; p < lines_.count(); ++p) lines_.at[p] = paired.at[2 * p];
    lines_.width /= 2;
  }

 private:
  // Keeps lines whose size is a power of two from falling on the same sets of the cache.
  static constexpr Index padding = 16;

  template <class Source>
  static BUTTERFLY_INLINE void narrow(const Source* from, Index stride, RealOf<Source> scale,
                                      Index count, Planar<Scalar> to) {
    using P = Pack<Source>;
    Index k = 0;
    for (; stride == 1 && k + P::lanes <= count; k += P::lanes) {
      const P value =
          P::read_interleaved(as_reals(from + k)).times(broadcast<typename P::V>(scale));
      store_as_floats(to.data + k, value.re);
      if constexpr (is_complex<Scalar>) store_as_floats(to.data + to.plane + k, value.im);
    }
    for (; k < count; ++k) to.set(k, static_cast<Scalar>(from[k * stride] * scale));
  }

  /// What lies this far below the largest entry is rounding, and its square would be subnormal.
  static void flush_to_zero(Planar<Scalar> line, Index n) {
    constexpr float least_energy = 1e-30F;
    for_each_pack<Scalar>(n, [&](auto zero, Index k) {
      const auto value = line.template read<decltype(zero)>(k);
      line.write(k, value.times(value.energy() < least_energy ? zero.re : zero.re + 1));
    });
  }

  /// Leaves the merged line in y, with its positions as they were.
  void merge_in_place(Planar<Scalar> x, Planar<Scalar> y, const Sides& sides) const {
    const Index width = lines_.width;
    with_widest_pack<Scalar>(width, [&](auto pack) {
      using P = decltype(pack);
      for (Index at = 0; at < lines_.size; at += width) {
        const auto grams = half_grams<P>(x + at, y + at, &sides[at], width);
        const Projection<P> first(leading_direction(grams[0]));
        const Projection<P> second(leading_direction(grams[1]));
        for (Index k = at; k < at + width; k += P::lanes) {
          const auto side = detail::load<typename P::V>(&sides[k]);
          const P u = x.template read<P>(k);
          const P v = y.template read<P>(k);
          y.write(k, first.kept(u, v).times(side) + second.kept(u, v).times(1 - side));
        }
      }
    });
  }

  Columns<Scalar> storage_;
  Lines<Scalar> lines_{};
  Orders trees_;
};

}  // namespace butterfly::detail
