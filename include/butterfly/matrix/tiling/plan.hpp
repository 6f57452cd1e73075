// The coefficients of a tiling with square blocks, in the order in which the kernels read them.
//
// A position is a number with one digit for each level, and a level mixes the positions that differ
// in its digit, in place. As in a network's plan, each output is divided by its first coefficient,
// and the divisors move on until one diagonal is left. A block of radix p then takes p (p - 1)
// multiplications.
//
// A panel has one vector in each lane. A single vector goes in two phases. In the first, the lanes
// differ in the high digits while the levels of the low ones run. Then the workspace is transposed,
// and the other levels run. So no level mixes lanes, and a size need not be a multiple of them.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <vector>

#include "butterfly/matrix/panel_transfer.hpp"
#include "butterfly/matrix/tiling/tiling.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The kernel for any radix keeps a block's inputs on the stack.
inline constexpr Index largest_planned_radix = 64;

struct RadixPass {
  Index radix;
  Index stride;  ///< In packs.
  Index offset;  ///< Of its coefficients.
};

/// Independent strips of packs, which all take the same passes.
struct Phase {
  Index strips = 0;
  Index packs = 0;  ///< Of a strip.
  Index pitch = 0;  ///< From strip to strip: its packs, padded to whole tiles.
  std::vector<RadixPass> passes;
};

/// It is empty where a zero or an extreme ratio among the coefficients rules the scaling out.
template <class Scalar>
struct RadixPlan {
  std::array<Phase, 2> phases;
  /// For a single vector, the entry of x or y in each lane. For a panel, each entry's position.
  std::vector<std::uint32_t> input;
  std::vector<std::uint32_t> output;
  Index diagonal_offset = 0;
  Vector<RealOf<Scalar>> coefficients;

  bool is_empty() const { return input.empty(); }
};

template <class Scalar>
class RadixPlanner {
 public:
  RadixPlanner(const Tiling<Scalar>& tiling, Variant variant, Layout layout)
      : tiling_(tiling),
        variant_(variant),
        is_single_(layout == Layout::single),
        lanes_(is_single_ ? Pack<Scalar>::lanes : 1),
        size_(length(tiling.trees.rows)),
        levels_(length(tiling.stages)),
        low_(size_),
        scales_(size_, 1),
        nodes_(1, 0) {}

  RadixPlan<Scalar> run() && {
    if (largest_radix(tiling_.trees.levels) > largest_planned_radix) return {};
    const Index split = is_single_ ? choose_split() : levels_;
    const Index high = size_ / low_;
    plan_.phases[0] = {padded(high) / lanes_, low_, padded(low_), {}};
    if (is_single_) plan_.phases[1] = {padded(low_) / lanes_, high, padded(high), {}};
    for (Index l = 0, stride = 1; l < levels_; stride *= radix(l++)) {
      Phase& phase = plan_.phases[l < split ? 0 : 1];
      phase.passes.push_back({radix(l), l < split ? stride : stride / low_, plan_.diagonal_offset});
      plan_.diagonal_offset += phase.strips * phase.packs * (radix(l) - 1) * reals();
    }
    plan_.coefficients.resize(plan_.diagonal_offset + padded(low_) * padded(high) * parts<Scalar>);
    std::fill_n(plan_.coefficients.data(), plan_.coefficients.size(), 0);
    for (Index l = 0; l < levels_; ++l) {
      if (!put_level(l, l < split ? 0 : 1, l < split ? l : l - split)) return {};
    }
    put_ends();
    return std::move(plan_);
  }

 private:
  using Field = Wide<Scalar>;

  struct Place {
    Index strip;
    Index pack;
    Index lane;
  };

  Index stored_level(Index l) const { return variant_.transposed ? levels_ - 1 - l : l; }
  Index radix(Index l) const { return tiling_.trees.levels[stored_level(l)].row_children[1]; }
  Index reals() const { return lanes_ * parts<Scalar>; }
  Index padded(Index count) const { return (count + lanes_ - 1) / lanes_ * lanes_; }

  Field coefficient(Index l, Index r, Index c) const {
    const Matrix<Scalar>& stage = tiling_.stages[stored_level(l)];
    const Scalar value = variant_.transposed ? stage(r, c) : stage(c, r);
    return variant_.conjugated ? conjugate(value) : value;
  }

  Place place_of(Index position, int phase) const {
    const Index across = phase == 0 ? position / low_ : position % low_;
    return {across / lanes_, phase == 0 ? position % low_ : position / low_, across % lanes_};
  }

  /// Sets `low_`, and returns the levels of the first phase. Padding is work, so it takes least.
  Index choose_split() {
    Index best = 0;
    double least = std::numeric_limits<double>::max();
    for (Index split = 0, low = 1; split <= levels_;
         low *= split < levels_ ? radix(split) : 1, ++split) {
      // Beside the levels, each phase moves its data in and out. Short strips cost their set-up.
      const Index high = size_ / low;
      double work =
          2 * product_of(padded(low), padded(high)) + 8.0 * static_cast<double>(low + high);
      for (Index l = 0; l < levels_; ++l) {
        work += static_cast<double>(radix(l)) *
                (l < split ? product_of(low, padded(high)) : product_of(padded(low), high));
      }
      if (work >= least) continue;
      least = work;
      best = split;
      low_ = low;
    }
    return best;
  }

  void put(Index offset, Index lane, Field value) {
    Planar<Scalar>{plan_.coefficients.data() + offset, lanes_}.set(lane,
                                                                   static_cast<Scalar>(value));
  }

  /// Returns false if the scaling is ruled out.
  bool put_level(Index l, int phase, Index number) {
    using Limits = std::numeric_limits<RealOf<Scalar>>;
    // Half the exponent range is left for the data, and an overflow is caught when it happens.
    const double widest = std::sqrt(static_cast<double>(Limits::max()));
    const auto within = [](Field value, double least, double most) {
      return is_finite(value) && largest_part(value) >= least && largest_part(value) <= most;
    };
    const RadixPass pass = plan_.phases[phase].passes[number];
    const Index p = pass.radix;
    const Index stride = length(nodes_);
    std::vector<Field> before(p);
    for (Index block = 0; block < size_ / p; ++block) {
      const Index low = block % stride;
      const Index first = block / stride * stride * p + low;
      const Place place = place_of(first, phase);
      const Index unit = place.pack / (pass.stride * p) * pass.stride + place.pack % pass.stride;
      Index offset =
          pass.offset + (place.strip * plan_.phases[phase].packs + unit * p) * (p - 1) * reals();
      for (Index j = 0; j < p; ++j) before[j] = scales_[first + j * stride];
      for (Index i = 0; i < p; ++i) {
        const auto scaled = [&](Index j) {
          return coefficient(l, nodes_[low] * p + i, block / stride * p + j) * before[j];
        };
        const Field scale = scales_[first + i * stride] = scaled(0);
        if (!within(scale, Limits::min(), Limits::max())) return false;
        const Field inverse = 1.0 / scale;
        for (Index j = 1; j < p; ++j, offset += reals()) {
          const Field ratio = scaled(j) * inverse;
          if (ratio != Field{0} && !within(ratio, 1 / widest, widest)) return false;
          put(offset, place.lane, ratio);
        }
      }
    }
    nodes_.resize(stride * p);
    for (Index k = stride * p - 1; k >= 0; --k) nodes_[k] = nodes_[k % stride] * p + k / stride;
    return true;
  }

  void put_ends() {
    const auto order_of = [&](bool of_output) {
      if (variant_.numbering != Numbering::user) return first_indices(size_);
      return of_output != variant_.transposed ? tiling_.trees.rows : tiling_.trees.cols;
    };
    const Indices input = order_of(false);
    const Indices output = order_of(true);
    const auto lane_in = [&](int phase, Index position) {
      const Place place = place_of(position, phase);
      return (place.strip * plan_.phases[phase].pitch + place.pack) * lanes_ + place.lane;
    };
    plan_.input.resize(plan_.phases[0].strips * plan_.phases[0].pitch * lanes_);
    plan_.output.resize(plan_.input.size());
    for (Index position = 0; position < size_; ++position) {
      const Index row = output[nodes_[position]];
      const Index end = is_single_ ? lane_in(1, position) : position;
      plan_.input[is_single_ ? lane_in(0, position) : input[position]] =
          static_cast<std::uint32_t>(is_single_ ? input[position] : position);
      plan_.output[is_single_ ? end : row] = static_cast<std::uint32_t>(is_single_ ? row : end);
      put(plan_.diagonal_offset + (is_single_ ? end / lanes_ : row) * reals(), end % lanes_,
          scales_[position]);
    }
  }

  const Tiling<Scalar>& tiling_;
  Variant variant_;
  bool is_single_;
  Index lanes_;
  Index size_;
  Index levels_;
  Index low_;  // The positions that the digits of the first phase tell apart.
  std::vector<Field> scales_;
  Indices nodes_;  // For the digits of the levels so far, the row node.
  RadixPlan<Scalar> plan_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
