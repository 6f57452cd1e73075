// The stored form of the rank-one model: a network of 2 x 2 blocks, which has a direct solve.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "butterfly/matrix/network/product.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
class NetworkForm final : public StoredForm<Scalar> {
 public:
  static constexpr int saved_tag = 1;

  explicit NetworkForm(Network<Scalar> network)
      : StoredForm<Scalar>(facts_of(network)), network_(std::move(network)), product_(network_) {}

  const Network<Scalar>& network() const { return network_; }

  void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
             int threads) const override {
    product_.apply(variant, x, y, threads);
  }

  std::vector<Scalar> lines(bool are_rows, const Indices& indices, int /*threads*/) const override {
    std::vector<Scalar> all;
    for (const Index index : indices) {
      const std::vector<Scalar> one = line(are_rows, index);
      all.insert(all.end(), one.begin(), one.end());
    }
    return all;
  }

  FactorEntries<Scalar> factor(Variant variant, Index l) const override {
    const Network<Scalar> network = variant_of(network_, variant);
    const Index t = network.stages() - 1 - l;
    FactorEntries<Scalar> factor{network.size(), network.size(), {}};
    for (Index i = 0; i < network.size(); ++i) {
      factor.add(i, i, network.own(i, t));
      if (network.size() > 1) factor.add(i, i ^ network.stride(t), network.cross(i, t));
    }
    return factor;
  }

  Indices row_order(Variant variant) const override {
    return variant.transposed ? in_bit_reversed_order(network_.input) : network_.output;
  }
  Indices column_order(Variant variant) const override {
    return variant.transposed ? in_bit_reversed_order(network_.output) : network_.input;
  }

  /// In O(N), since one path leads from each input to each output. A product would first lay out a
  /// second copy of the coefficients.
  std::vector<Scalar> line(bool is_row, Index index) const {
    const Indices& starts = is_row ? network_.output : network_.input;
    const Indices& ends = is_row ? network_.input : network_.output;
    Indices reached(ends.size(), std::find(starts.begin(), starts.end(), index) - starts.begin());
    std::vector<Scalar> weights(ends.size(), Scalar{1});
    for (Index k = 0, count = 1; k < network_.stages(); ++k, count *= 2) {
      const Index t = is_row ? network_.stages() - 1 - k : k;
      for (Index i = 0; i < count; ++i) {
        if (network_.size() > 1) {
          const Index partner = reached[count + i] = reached[i] ^ network_.stride(t);
          weights[count + i] = weights[i] * network_.cross(is_row ? reached[i] : partner, t);
        }
        weights[i] *= network_.own(reached[i], t);
      }
    }
    std::vector<Scalar> line(ends.size());
    for (Index i = 0; i < length(line); ++i) line[ends[reached[i]]] = weights[i];
    return line;
  }

  template <class Other>
  Network<Other> cast() const {
    const Index n = network_.size();
    Network<Other> result{
        network_.input, network_.output, {n, network_.stages()}, {n, network_.stages()}};
    for (Index t = 0; t < network_.stages(); ++t) {
      const double largest = std::max(network_.own.col(t).cwiseAbs().maxCoeff(),
                                      network_.cross.col(t).cwiseAbs().maxCoeff());
      const Index l = network_.stages() - 1 - t;
      cast_values(&network_.own(0, t), n, l, &result.own(0, t), largest);
      cast_values(&network_.cross(0, t), n, l, &result.cross(0, t), largest);
    }
    return result;
  }

  template <class Writer>
  void write(Writer& out) const {
    out.put_order(network_.input);
    out.put_order(network_.output);
    out.put_scalars(network_.own.data(), network_.own.size());
    out.put_scalars(network_.cross.data(), network_.cross.size());
  }

  template <class Reader>
  static Network<Scalar> read(Reader& in) {
    Network<Scalar> network{in.read_order(), in.read_order(), {}, {}};
    const Index n = length(network.input);
    const Index stages = rank_one_factor_count(n);
    in.require(is_power_of_two(n) && length(network.output) == n && in.has_scalars(n, 2 * stages),
               "its size");
    for (Matrix<Scalar>* part : {&network.own, &network.cross}) {
      part->resize(n, stages);
      in.read_scalars(part->data(), part->size());
    }
    in.require(n > 1 || network.cross(0, 0) == Scalar{0}, "a coefficient");
    return network;
  }

 private:
  static FormFacts facts_of(const Network<Scalar>& network) {
    const Index n = network.size();
    return {saved_tag,
            n,
            n,
            network.stages(),
            n == 1 ? 1 : 2 * network.own.size(),
            n * (ceil_log2(n) + 1),
            2 * (network.own.size() * Index{sizeof(Scalar)} + n * Index{sizeof(Index)}),
            /*has_direct_solve=*/true};
  }

  Network<Scalar> network_;
  NetworkProduct<Scalar> product_;
};

template <class Scalar>
std::shared_ptr<const StoredForm<Scalar>> make_form(Network<Scalar> network) {
  return std::make_shared<NetworkForm<Scalar>>(std::move(network));
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
