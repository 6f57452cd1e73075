// Cuts a block program down to the program of a submatrix.
//
// A position of the working vector matters only if a chosen input reaches it, and it reaches a
// chosen output. One pass forward and one back mark those, and the blocks are copied without all
// other rows and columns. It takes time in proportion to the indices, and to the values kept.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "butterfly/detail/function_ref.hpp"
#include "butterfly/matrix/program/block_program.hpp"

namespace butterfly::detail {

/// Gives a line its new number, or -1 to leave it out.
using Renumbering = FunctionRef<Index(Index)>;

/// Marks all that the factor, or its transpose, writes from what is marked.
template <class Field>
void spread_marks(const BlockFactor<Field>& factor, bool transposed, std::vector<char>& marks) {
  for (const Block& block : factor.blocks) {
    const std::uint32_t* const passed = factor.indices_of(block);
    const std::uint32_t* const cols = passed + factor.passed(block);
    bool is_reached = false;
    if (transposed) {
      for (Index i = 0; i < block.rows.count; ++i) {
        if (marks[block.rows[i]] == 0) continue;
        is_reached = true;
        if (factor.interpolative) marks[passed[i]] = 1;
      }
      for (Index j = 0; is_reached && j < block.cols; ++j) marks[cols[j]] = 1;
    } else {
      is_reached = std::any_of(cols, cols + block.cols, [&](auto j) { return marks[j] != 0; });
      for (Index i = 0; i < block.rows.count; ++i) {
        if (is_reached || (factor.interpolative && marks[passed[i]] != 0)) marks[block.rows[i]] = 1;
      }
    }
  }
}

/// The entries between positions whose `places` are not -1. An interpolative row that has lost the
/// input that it passes on gets `spare` for it.
template <class Field>
BlockFactor<Field> pruned_factor(const BlockFactor<Field>& factor, const Indices& places,
                                 Index spare, Index width) {
  BlockFactor<Field> result(width, factor.interpolative);
  std::vector<const Block*> origins;
  Indices rows;  // Of all new blocks, within their origins.
  Indices cols;
  const auto find_columns = [&](const Block& block) {
    const std::uint32_t* const indices = factor.indices_of(block) + factor.passed(block);
    cols.clear();
    for (Index j = 0; j < block.cols; ++j) {
      if (places[indices[j]] >= 0) cols.push_back(j);
    }
  };
  for (const Block& block : factor.blocks) {
    Slice run{0, 0, 1};
    const auto close_run = [&] {
      if (run.count == 0) return;
      find_columns(block);
      result.add_block(run, length(cols));
      if (result.blocks.size() == origins.size()) rows.resize(length(rows) - run.count);
      origins.resize(result.blocks.size(), &block);
    };
    for (Index i = 0; i < block.rows.count; ++i) {
      const Index place = places[block.rows[i]];
      if (place < 0) continue;
      if (place != run.first + run.count) {
        close_run();
        run = {place, 0, 1};
      }
      rows.push_back(i);
      ++run.count;
    }
    close_run();
  }
  result.rows = width;
  result.allocate();
  const Index* row = rows.data();
  for (Index b = 0; b < length(origins); row += result.blocks[b++].rows.count) {
    const Block& from = *origins[b];
    const Block& to = result.blocks[b];
    const std::uint32_t* const indices = factor.indices_of(from);
    std::uint32_t* index = result.indices_of(to);
    Field* value = result.values_of(to);
    for (Index i = 0; i < result.passed(to); ++i) {
      const Index place = places[indices[row[i]]];
      *index++ = static_cast<std::uint32_t>(place < 0 ? spare : place);
    }
    find_columns(from);
    for (const Index j : cols) {
      *index++ = static_cast<std::uint32_t>(places[indices[factor.passed(from) + j]]);
      const Field* const column = factor.values_of(from) + j * from.rows.count;
      for (Index i = 0; i < to.rows.count; ++i) *value++ = column[row[i]];
    }
  }
  return result;
}

/// The result's `input` and `output` hold the new numbers, of only those lines that are not zero.
/// Without its interpolative steps, a hierarchical form is its close blocks alone.
template <class Field>
BlockProgram<Field> pruned(const BlockProgram<Field>& program, Renumbering of_input,
                           Renumbering of_output, bool with_interpolation = true) {
  const Index inputs = length(program.input);
  const Index ends = inputs + length(program.output);
  Indices numbers(ends);
  std::vector<char> is_reached(program.width, 0);
  std::vector<char> is_wanted(program.width, 0);
  for (Index k = 0; k < ends; ++k) {
    numbers[k] = k < inputs ? of_input(program.input[k]) : of_output(program.output[k - inputs]);
    (k < inputs ? is_reached : is_wanted)[k] = numbers[k] >= 0 ? 1 : 0;
  }
  std::vector<const ProgramStep<Field>*> steps;
  for (const ProgramStep<Field>& step : program.steps) {
    if (with_interpolation || !step.factor.interpolative) steps.push_back(&step);
  }
  for (Index s = 0, last = length(steps) - 1; s <= last; ++s) {
    spread_marks(steps[s]->factor, steps[s]->transposed, is_reached);
    spread_marks(steps[last - s]->factor, !steps[last - s]->transposed, is_wanted);
  }
  BlockProgram<Field> result{{}, {}, 0, {}};
  Indices places(program.width, -1);
  for (const bool at_ends : {true, false}) {
    for (Index k = 0; k < (at_ends ? ends : program.width); ++k) {
      if (is_reached[k] == 0 || is_wanted[k] == 0 || at_ends != (k < ends && numbers[k] >= 0))
        continue;
      places[k] = result.width++;
      if (at_ends) (k < inputs ? result.input : result.output).push_back(numbers[k]);
    }
  }
  // A spare position for the steps of each direction: a product only reads one, which stays zero,
  // and only writes the other.
  result.width += 2;
  for (const ProgramStep<Field>* step : steps) {
    BlockFactor<Field> factor = pruned_factor(
        step->factor, places, result.width - (step->transposed ? 1 : 2), result.width);
    if (!factor.blocks.empty()) result.steps.push_back({std::move(factor), step->transposed});
  }
  return result;
}

}  // namespace butterfly::detail
