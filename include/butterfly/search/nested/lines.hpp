// The words and the small tools that all parts of the nested search share.
//
// - A line is a column of the matrix, or what merging a node of the column tree has left.
// - A position is a row. The positions of one node of the row tree are consecutive: a group.
// - A level pairs the lines and halves each group, so that each pair has rank one on each half.
// - In a list of pairs, entries 2 k and 2 k + 1 are partners.
//
// The search only proposes trees, so the Scalar of lines is always of single precision.
#pragma once

#include <array>
#include <limits>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/columns.hpp"
#include "butterfly/linalg/two_columns.hpp"

namespace butterfly::detail::nested {

/// Added to a divisor that may be zero. It changes no number that matters.
inline constexpr float least_normal = std::numeric_limits<float>::min();

/// A level has as many lines as a group has positions, and two lines leave nothing to choose.
inline constexpr Index least_width = 4;

/// For each position, 1 in the first half of its group and 0 in the second. They are floats so that
/// a kernel can multiply by them.
using Sides = std::vector<float>;

/// items[chosen[k]], for each k below `count`.
inline Indices items_at(const Index* items, const Index* chosen, Index count) {
  Indices result(count);
  for (Index k = 0; k < count; ++k) result[k] = items[chosen[k]];
  return result;
}

/// Takes `items` as runs of `run` entries, and moves run order[k] to place k.
inline void permute_runs(Index* items, const Indices& order, Index run) {
  const Indices before(items, items + length(order) * run);
  for (const Index from : order) {
    for (Index k = 0; k < run; ++k) *items++ = before[from * run + k];
  }
}

/// Some columns of a storage that lives elsewhere.
template <class Scalar>
struct Lines {
  const Columns<Scalar>* storage;
  Indices columns;
  Index size;   ///< The positions of a line.
  Index width;  ///< The positions of a group: a power of two, and at least `least_width`.

  Planar<Scalar> operator[](Index k) const { return (*storage)[columns[k]]; }
  Index count() const { return length(columns); }
  Index groups() const { return size / width; }

  Lines select(const Index* chosen, Index how_many) const {
    return {storage, items_at(columns.data(), chosen, how_many), size, width};
  }
  Lines select(const Indices& chosen) const { return select(chosen.data(), length(chosen)); }
};

/// with_widest_pack for a group. Where every group fills a register, the kernel is compiled once.
template <class Scalar, class Kernel>
BUTTERFLY_INLINE auto with_group_pack([[maybe_unused]] Index width, const Kernel& kernel) {
  if constexpr (Pack<Scalar>::lanes <= least_width) {
    return kernel(Pack<Scalar>{});
  } else {
    return with_widest_pack<Scalar>(width, kernel);
  }
}

/// Replaces each magnitude by its square root, `roots` times, and keeps the phase. A block of rank
/// one stays so, and a few huge entries no longer decide everything.
template <class Scalar>
void take_magnitude_roots(Planar<Scalar> from, Index n, int roots, Planar<Scalar> to) {
  for_each_pack<Scalar>(n, [&](auto pack, Index k) {
    auto value = from.template read<decltype(pack)>(k);
    for (int root = 0; root < roots; ++root) {
      const auto magnitude = square_roots<float>(value.energy() + least_normal);
      value = value.times(1 / square_roots<float>(magnitude));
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

/// The directions of the best rank-one fits on those halves.
template <class P, class Scalar>
std::array<Direction<Scalar>, 2> half_directions(Planar<Scalar> x, Planar<Scalar> y,
                                                 const float* sides, Index width) {
  const auto grams = half_grams<P>(x, y, sides, width);
  return {leading_direction(grams[0]), leading_direction(grams[1])};
}

}  // namespace butterfly::detail::nested
