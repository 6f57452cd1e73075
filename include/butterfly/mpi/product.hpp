// The product of a distributed operator, on the kernels of the serial block program.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "butterfly/matrix/program/product.hpp"
#include "butterfly/mpi/communicator.hpp"
#include "butterfly/mpi/part.hpp"

namespace butterfly::detail {

template <class Scalar>
class PartProduct {
 public:
  PartProduct(std::shared_ptr<const Communicator> team, Part<Scalar> part)
      : team_(std::move(team)), part_(std::move(part)) {
    std::vector<std::uint64_t> colours(part_.width, 0);
    for (const PartStage<Scalar>& stage : part_.stages) {
      std::vector<StepRounds>& rounds = rounds_.emplace_back();
      for (const ProgramStep<Scalar>& step : stage.steps) rounds.emplace_back(step, colours);
      for (const Transfer* transfer : {&stage.fetch, &stage.delivery})
        in_flight_ =
            std::max(in_flight_, value_count(transfer->outgoing) + value_count(transfer->incoming));
    }
    outgoing_.reserve(team_->size());
    incoming_.reserve(team_->size());
  }

  const Communicator& team() const { return *team_; }
  const std::shared_ptr<const Communicator>& shared_team() const { return team_; }
  const Part<Scalar>& part() const { return part_; }

  /// X and Y are this process's rows, and do not overlap. `is_half` tells that they are the real or
  /// the imaginary parts of the user's. Throws nothing after its last message.
  void apply(Variant variant, View<Scalar> x, StridedView<Scalar> y, int threads,
             bool is_half = false) const {
    threads = team_->threads_for(threads);
    if (x.cols == 0) return agree_on(variant, is_half, 0);
    // The panels go one by one, since only one thread may send.
    const Passage passage{nullptr, nullptr, variant, part_.width + in_flight_, 0};
    apply_in_batches(passage, x, y, 1, [&](auto kernel, auto* z, int /*threads*/) {
      agree_on(variant, is_half, x.cols);
      return this->template run<decltype(kernel)>(variant.transposed, z, threads);
    });
  }

 private:
  /// In the one reduction that also tells of a failure.
  void agree_on(Variant variant, bool is_half, Index columns) const {
    const char* const function = "mpi::DistributedMatrix::apply";
    constexpr double variants = 8;
    const int own = (variant.transposed ? 1 : 0) +
                    (variant.conjugated && is_complex<Scalar> ? 2 : 0) + (is_half ? 4 : 0);
    const auto [least, most] = team_->range_of(variants * static_cast<double>(columns) + own);
    const auto fewest = static_cast<Index>(least / variants);
    const auto widest = static_cast<Index>(most / variants);
    if (fewest != widest)
      reject(function, "X.cols() is ", fewest, " on one process and ", widest,
             " on another; it must be the same on all");
    if (most - least >= 4)
      reject(function, "X is complex on only some processes; it must have one type on all");
    if (least != most)
      reject(function,
             "only some processes have transposed or conjugated the operator; it must be the same "
             "on all");
  }

  static Index value_count(const std::vector<Route>& routes) {
    Index count = 0;
    for (const Route& route : routes) count += length(route.positions);
    return count;
  }

  /// z begins with the input. Returns where the output is.
  template <class Kernel, class Element>
  Element* run(bool transposed, Element* z, int threads) const {
    const auto [first, count] = part_.runs[transposed ? 1 : 0];
    if (first > 0) std::copy_backward(z, z + count, z + first + count);
    std::fill_n(z, first, Element{});
    std::fill(z + first + count, z + part_.width, Element{});
    for (Index k = 0, stages = length(part_.stages); k < stages; ++k) {
      const Index s = transposed ? stages - 1 - k : k;
      const PartStage<Scalar>& stage = part_.stages[s];
      if (part_.is_in_line() && k > 0) {
        const Index half = part_.width / 2;
        std::fill_n(z + (transposed ? s : s + 1) % 2 * half, half, Element{});
      }
      move(transposed ? stage.delivery : stage.fetch, transposed, z);
      for (Index i = 0; i < length(stage.steps); ++i)
        rounds_[s][i].template run<Kernel>(stage.steps[i], transposed, z, threads);
      move(transposed ? stage.fetch : stage.delivery, transposed, z);
    }
    return z + part_.runs[transposed ? 0 : 1].first;
  }

  /// What arrives is added in a fixed order, so a product is the same each time.
  template <class Element>
  void move(const Transfer& transfer, bool reversed, Element* z) const {
    const std::vector<Route>& sent = reversed ? transfer.incoming : transfer.outgoing;
    const std::vector<Route>& taken = reversed ? transfer.outgoing : transfer.incoming;
    outgoing_.clear();
    incoming_.clear();
    Element* next = z + part_.width;
    for (const auto& [process, positions] : sent) {
      outgoing_.push_back({process, next, positions.size() * sizeof(Element)});
      for (const std::uint32_t position : positions) *next++ = z[position];
    }
    const Element* arrived = next;
    for (const auto& [process, positions] : taken) {
      incoming_.push_back({process, next, positions.size() * sizeof(Element)});
      next += positions.size();
    }
    team_->transfer(outgoing_, incoming_);
    for (const Route& route : taken) {
      for (const std::uint32_t position : route.positions) z[position] = z[position] + *arrived++;
    }
  }

  std::shared_ptr<const Communicator> team_;
  Part<Scalar> part_;
  std::vector<std::vector<StepRounds>> rounds_;
  Index in_flight_ = 0;  // The most values of one transfer.
  mutable std::vector<Message> outgoing_;
  mutable std::vector<Message> incoming_;
};

template <class Scalar>
using SharedProduct = std::shared_ptr<const PartProduct<Scalar>>;

/// A part as a stored form, so that the pipeline and the Krylov methods take it like any other. It
/// never reaches a user. Its product is collective, and takes this process's rows of the vectors.
template <class Scalar>
struct PartAsForm {
  SharedProduct<Scalar> product;
  FormFacts facts;
  std::string words{};
  SharedProduct<Scalar> inverse_transpose{};  ///< For an inverted variant.
};

template <class Scalar>
class PartForm final : public StoredForm<Scalar> {
 public:
  explicit PartForm(PartAsForm<Scalar> own) : StoredForm<Scalar>(own.facts), own_(std::move(own)) {}

  const SharedProduct<Scalar>& product() const { return own_.product; }

  void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
             int threads) const override {
    variant.transposed = variant.transposed != variant.inverted;
    (variant.inverted ? own_.inverse_transpose : own_.product)->apply(variant, x, y, threads);
  }

  FactorEntries<Scalar> factor(Variant /*variant*/, Index /*l*/) const override {
    throw std::logic_error("butterfly::mpi: no process has a whole factor");
  }

  Indices row_order(Variant variant) const override {
    return first_indices(length(held(!variant.transposed)));
  }
  Indices column_order(Variant variant) const override {
    return first_indices(length(held(variant.transposed)));
  }
  Indices own_lines(bool of_rows) const override { return held(of_rows); }
  std::string in_words() const override { return own_.words; }

  std::vector<Scalar> lines(bool are_rows, const Indices& places, int threads) const override {
    return this->images_of_units(are_rows, places, length(held(are_rows)), length(held(!are_rows)),
                                 threads);
  }

 private:
  const Indices& held(bool of_rows) const {
    return of_rows ? own_.product->part().output : own_.product->part().input;
  }

  PartAsForm<Scalar> own_;
};

template <class Scalar>
std::shared_ptr<const StoredForm<Scalar>> make_form(PartAsForm<Scalar> own) {
  return std::make_shared<PartForm<Scalar>>(std::move(own));
}

/// Of all parts together.
template <class Scalar>
FormFacts whole_facts(const Team& team, const Part<Scalar>& part) {
  const Index scalars = team.sum(part.value_count());
  const Index bytes = team.sum(part.bytes());
  return {0,
          part.rows,
          part.cols,
          length(part.stages),
          scalars,
          scalars,
          bytes,
          part.kind == PartKind::square_blocks,
          part.kind == PartKind::chain};
}

}  // namespace butterfly::detail
