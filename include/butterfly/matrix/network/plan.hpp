// A network's coefficients, laid out in the order in which the kernels read them.
//
// A stage is own z[i] + cross z[j]. Dividing each output by its `own` leaves z[i] + a z[j], and the
// divisors move on into the next stage, until one diagonal is left after the last. That scaled form
// has half the multiplications and half the coefficients. It can overflow where the plain form does
// not, so the kernels watch for that, and the plain form is laid out only then.
//
// Stages within one register come first. The others are grouped into passes of two or three, which
// keep their data in registers. docs/methods/product.md has more.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "butterfly/matrix/network/network.hpp"
#include "butterfly/matrix/panel_transfer.hpp"

namespace butterfly::detail {

/// The stages that one pass keeps in registers: as many as fit beside their coefficients.
template <class Scalar>
inline constexpr int most_fused_stages = 16 * parts<Scalar> <= register_count ? 3 : 2;

/// Consecutive stages between whole packs. A unit is the 2^stages packs that they mix.
struct Pass {
  int stages;
  int stride_log2;  ///< Of the distance, in packs, within a unit.
  Index offset;     ///< Of its coefficients.
};

/// In the `scaled` form a stage is z[i] + a z[i ^ stride], and one diagonal follows the last.
/// That halves both the multiplications and the coefficients. The plain form is the network's own.
template <class Scalar>
struct Plan {
  bool scaled = false;
  Index size = 0;
  Index packs = 0;
  /// For a single vector, the entry of x or y at each position. For a panel, each entry's position.
  std::vector<std::uint32_t> input;
  std::vector<std::uint32_t> output;
  std::vector<Pass> passes;
  Index diagonal_offset = 0;
  /// The stages within a pack, then the passes, then the diagonal.
  Vector<RealOf<Scalar>> coefficients;
};

/// Rewrites `cross` for the scaled form and returns the diagonal. Returns nothing, and leaves
/// `cross` spoilt, when a zero or an extreme ratio among the coefficients rules that form out.
template <class Scalar>
std::optional<std::vector<Scalar>> move_scales_to_the_end(Network<Scalar>& network) {
  using Limits = std::numeric_limits<RealOf<Scalar>>;
  // Half the exponent range is left for the data, and an overflow is caught when it happens.
  const double widest = std::sqrt(static_cast<double>(Limits::max()));
  const auto within = [](Wide<Scalar> value, double least, double most) {
    return is_finite(value) && largest_part(value) >= least && largest_part(value) <= most;
  };
  std::vector<Wide<Scalar>> scale(network.size(), 1);
  std::vector<Wide<Scalar>> next(network.size());
  for (Index t = 0; t < network.stages(); ++t) {
    for (Index i = 0; i < network.size(); ++i) {
      next[i] = Wide<Scalar>(network.own(i, t)) * scale[i];
      if (!within(next[i], Limits::min(), Limits::max())) return std::nullopt;
      if (network.cross(i, t) == Scalar{0}) continue;
      const Wide<Scalar> ratio =
          Wide<Scalar>(network.cross(i, t)) * (scale[i ^ network.stride(t)] / next[i]);
      if (!within(ratio, 1 / widest, widest)) return std::nullopt;
      network.cross(i, t) = static_cast<Scalar>(ratio);
    }
    scale.swap(next);
  }
  return std::vector<Scalar>(scale.begin(), scale.end());
}

/// Appends coefficients to a plan, one pack of `width` positions at a time.
template <class Scalar>
struct PlanWriter {
  Plan<Scalar>& plan;
  Index width;
  Index offset = 0;

  void put(const Scalar* values) {
    const Planar<Scalar> pack{plan.coefficients.data() + offset, width};
    for (Index lane = 0; lane < width; ++lane) pack.set(lane, values[lane]);
    offset += width * parts<Scalar>;
  }

  void put_stage(const Network<Scalar>& network, Index stage, Index pack) {
    if (!plan.scaled) put(&network.own(pack * width, stage));
    put(&network.cross(pack * width, stage));
  }

  void put_pass(const Network<Scalar>& network, int first_stage, int stages) {
    const int stride_log2 = first_stage - ceil_log2(width);
    const Index stride = power_of_two(stride_log2);
    plan.passes.push_back({stages, stride_log2, offset});
    for (Index unit = 0; unit < plan.packs >> stages; ++unit) {
      const Index first = ((unit - unit % stride) << stages) + unit % stride;
      for (int t = 0; t < stages; ++t) {
        for (Index k = 0; k < power_of_two(stages); ++k) {
          put_stage(network, first_stage + t, first + k * stride);
        }
      }
    }
  }
};

/// The plan in the scaled form if `may_scale` and the network allows it, else in the plain form.
/// Layout::single needs at least a register of positions.
template <class Scalar>
Plan<Scalar> make_plan(Network<Scalar> network, Layout layout, bool may_scale) {
  const Index n = network.size();
  const int stages = ceil_log2(n);
  std::optional<std::vector<Scalar>> diagonal;
  if (may_scale || n == 1) {
    Matrix<Scalar> plain = network.cross;
    diagonal = n == 1 ? std::vector<Scalar>{network.own(0)} : move_scales_to_the_end(network);
    if (!diagonal) network.cross = std::move(plain);
  }

  Plan<Scalar> plan;
  PlanWriter<Scalar> writer{plan, layout == Layout::single ? Pack<Scalar>::lanes : 1};
  plan.scaled = diagonal.has_value();
  plan.size = n;
  plan.packs = n / writer.width;
  const Indices input = layout == Layout::single ? network.input : inverse_order(network.input);
  const Indices output = layout == Layout::single ? network.output : inverse_order(network.output);
  plan.input.assign(input.begin(), input.end());
  plan.output.assign(output.begin(), output.end());
  plan.coefficients.resize(n * parts<Scalar> * (plan.scaled ? stages + 1 : 2 * stages));

  const int lane_stages = ceil_log2(writer.width);
  for (Index pack = 0; pack < plan.packs; ++pack) {
    for (int t = 0; t < lane_stages; ++t) writer.put_stage(network, t, pack);
  }
  // The short pass comes first, where the data is in the fastest cache.
  for (int t = lane_stages; t < stages;) {
    const int fused = (stages - t - 1) % most_fused_stages<Scalar> + 1;
    writer.put_pass(network, t, fused);
    t += fused;
  }
  plan.diagonal_offset = writer.offset;
  for (Index pack = 0; diagonal && pack < plan.packs; ++pack) {
    writer.put(diagonal->data() + (layout == Layout::single ? pack * writer.width : output[pack]));
  }
  return plan;
}

}  // namespace butterfly::detail
