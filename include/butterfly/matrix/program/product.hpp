// The product of a block program with vectors.
//
// Several blocks of a step may add to one position. So each step is cut into tasks, and a greedy
// colouring sorts them into rounds, within which no two write to the same position. One thread
// follows the same rounds, so every sum has the same order on any number of threads.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "butterfly/matrix/chain/batches.hpp"
#include "butterfly/matrix/program/block_program.hpp"

namespace butterfly::detail {

/// Tasks that may run at once: each is the first block of a range, and the one after its last.
using Round = std::vector<std::array<Index, 2>>;

/// `colours` has a zero for each position, and is left so.
template <class Scalar>
BUTTERFLY_OUTLINE std::vector<Round> rounds_of(const BlockFactor<Scalar>& factor,
                                               bool writes_columns,
                                               std::vector<std::uint64_t>& colours) {
  constexpr Index colour_count = 64;  // A task that meets all of them gets a round of its own.
  const auto for_each_written = [&](Index first, Index last, auto use) {
    for (Index b = first; b < last; ++b)
      for_each_position(factor, factor.blocks[b], writes_columns, use);
  };
  std::vector<Round> rounds;
  for (Index first = 0, last = 0; first < length(factor.blocks); first = last) {
    const Index end = factor.blocks[first].first_value + values_per_task;
    while (last < length(factor.blocks) && factor.blocks[last].first_value < end) ++last;
    std::uint64_t met = 0;
    for_each_written(first, last, [&](Index position) { met |= colours[position]; });
    Index colour = 0;
    while (colour < colour_count && (met >> colour & 1U) != 0) ++colour;
    if (colour < colour_count) {
      for_each_written(first, last,
                       [&](Index position) { colours[position] |= std::uint64_t{1} << colour; });
    } else {
      colour = length(rounds);
    }
    if (colour == length(rounds)) rounds.emplace_back();
    rounds[colour].push_back({first, last});
  }
  for_each_written(0, length(factor.blocks), [&](Index position) { colours[position] = 0; });
  return rounds;
}

/// The rounds of one step, in both directions.
class StepRounds {
 public:
  template <class Scalar>
  StepRounds(const ProgramStep<Scalar>& step, std::vector<std::uint64_t>& colours)
      : rounds_{rounds_of(step.factor, false, colours), rounds_of(step.factor, true, colours)} {}

  template <class Kernel, class Scalar, class Element>
  void run(const ProgramStep<Scalar>& step, bool transposed, Element* z, int threads) const {
    const bool writes_columns = step.transposed != transposed;
    const auto add =
        writes_columns ? add_transposed_blocks<Kernel, Scalar> : add_blocks<Kernel, Scalar>;
    for (const Round& round : rounds_[writes_columns ? 1 : 0]) {
      parallel_for(length(round), threads,
                   [&](Index task) { add(step.factor, round[task][0], round[task][1], z, z); });
    }
  }

 private:
  std::array<std::vector<Round>, 2> rounds_;  // Where it writes rows, and columns.
};

template <class Scalar>
class ProgramProduct {
 public:
  explicit ProgramProduct(BlockProgram<Scalar> program);

  const BlockProgram<Scalar>& program() const { return program_; }

  /// X and Y must not overlap.
  void apply(Variant variant, View<Scalar> x, StridedView<Scalar> y, int threads) const;

 private:
  /// z begins with the input. Returns where the output is.
  template <class Kernel, class Element>
  Element* run(bool transposed, Element* z, int threads) const {
    const Index cols = length(program_.input);
    const Index rows = length(program_.output);
    if (transposed) {
      std::copy_backward(z, z + rows, z + cols + rows);
      std::fill_n(z, cols, Element{});
    }
    std::fill(z + cols + (transposed ? rows : 0), z + program_.width, Element{});
    for (Index k = 0, count = length(program_.steps); k < count; ++k) {
      const Index s = transposed ? count - 1 - k : k;
      rounds_[s].template run<Kernel>(program_.steps[s], transposed, z, threads);
    }
    return transposed ? z : z + cols;
  }

  BlockProgram<Scalar> program_;
  std::vector<StepRounds> rounds_;
};

template <class Scalar>
ProgramProduct<Scalar>::ProgramProduct(BlockProgram<Scalar> program)
    : program_(std::move(program)) {
  std::vector<std::uint64_t> colours(program_.width, 0);
  for (const ProgramStep<Scalar>& step : program_.steps) rounds_.emplace_back(step, colours);
}

template <class Scalar>
void ProgramProduct<Scalar>::apply(Variant variant, View<Scalar> x, StridedView<Scalar> y,
                                   int threads) const {
  const Passage passage{&program_.input, &program_.output, variant, program_.width,
                        program_.value_count()};
  apply_in_batches(passage, x, y, threads, [&](auto kernel, auto* z, int team) {
    return this->template run<decltype(kernel)>(variant.transposed, z, team);
  });
}

}  // namespace butterfly::detail
