// From parts back to an ordinary operator.
//
// The runs of all parts are numbered in one working vector, each ghost takes the number of the
// position that it stands for, and the steps of each stage become one. That program is then put in
// the form that one process would have built.
#pragma once

#include <algorithm>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "butterfly/detail/team.hpp"
#include "butterfly/matrix/butterfly_matrix.hpp"
#include "butterfly/mpi/part.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Only parts from files that were made to deceive can fail this.
inline void require_fitting(bool holds) {
  if (!holds) throw std::runtime_error("butterfly::mpi: the parts do not make one operator");
}

/// Adds the blocks of `from`, with each position k as numbers[k]. Returns false, after some of
/// them, if a number is negative, or the rows of one are then not evenly spaced.
template <class Scalar>
bool append_renumbered(BlockFactor<Scalar>& to, const BlockFactor<Scalar>& from,
                       const Indices& numbers) {
  const Index first_index = to.index_count;
  const Index first_value = to.value_count;
  if (std::any_of(from.indices.begin(), from.indices.end(),
                  [&](std::uint32_t k) { return numbers[k] < 0; }))
    return false;
  for (const Block& block : from.blocks) {
    const Slice rows{numbers[block.rows.first], block.rows.count, block.rows.stride};
    for (Index i = 0; i < rows.count; ++i) {
      if (rows.first < 0 || numbers[block.rows[i]] != rows[i]) return false;
    }
    to.add_block(rows, block.cols);
  }
  to.allocate();
  for (Index k = 0; k < from.index_count; ++k)
    to.indices[first_index + k] = static_cast<std::uint32_t>(numbers[from.indices[k]]);
  std::copy_n(from.values.data(), from.value_count, to.values.data() + first_value);
  return true;
}

/// Takes the steps out of the parts. Stage k becomes step k.
template <class Scalar>
class PartMerger {
 public:
  explicit PartMerger(std::vector<Part<Scalar>>& parts) : parts_(parts) {
    for (const Part<Scalar>& part : parts) numbers_.emplace_back(part.width, -1);
    for (Index run = 0; run < length(parts[0].runs); ++run) {
      double end = edges_.back();
      for (const Part<Scalar>& part : parts) end += part.runs[run].count;
      require_numbers_for(end);
      edges_.push_back(static_cast<Index>(end));
    }
  }

  /// Of the runs in the program's working vector.
  const Indices& edges() const { return edges_; }

  BlockProgram<Scalar> program() {
    const Part<Scalar>& first = parts_[0];
    const Index stages = length(first.stages);
    BlockProgram<Scalar> whole{{}, {}, edges_.back(), {}};
    for (const Part<Scalar>& part : parts_) {
      whole.input.insert(whole.input.end(), part.input.begin(), part.input.end());
      whole.output.insert(whole.output.end(), part.output.begin(), part.output.end());
    }
    if (first.is_in_line()) {
      require_fitting(length(first.runs) > stages);
      number_run(0);
    } else {
      for (Index run = 0; run < length(first.runs); ++run) number_run(run);
      for (Index s = 0; s < stages; ++s) number_ghosts(s);
    }
    for (Index s = 0; s < stages; ++s) {
      if (first.is_in_line()) {
        number_run(first.run_before(s + 1));
        number_ghosts(s);
      }
      whole.steps.push_back(merged_step(s));
    }
    return whole;
  }

 private:
  void number_run(Index run) {
    for (Index p = 0, next = edges_[run]; p < length(parts_); ++p) {
      const auto [first, count] = parts_[p].runs[run];
      std::iota(numbers_[p].begin() + first, numbers_[p].begin() + first + count, next);
      next += count;
    }
  }

  void number_ghosts(Index s) {
    for (int p = 0; p < length(parts_); ++p) {
      const auto number = [&](const Route& route, const std::vector<Route>& homes) {
        const auto home = std::find_if(homes.begin(), homes.end(),
                                       [=](const Route& r) { return r.process == p; });
        require_fitting(home != homes.end() && home->positions.size() == route.positions.size());
        for (Index k = 0; k < length(route.positions); ++k)
          numbers_[p][route.positions[k]] = numbers_[route.process][home->positions[k]];
      };
      for (const Route& route : parts_[p].stages[s].fetch.incoming)
        number(route, parts_[route.process].stages[s].fetch.outgoing);
      for (const Route& route : parts_[p].stages[s].delivery.outgoing)
        number(route, parts_[route.process].stages[s].delivery.incoming);
    }
  }

  ProgramStep<Scalar> merged_step(Index s) {
    ProgramStep<Scalar> all;
    for (Index p = 0; p < length(parts_); ++p) {
      for (const auto& [factor, transposed] : std::exchange(parts_[p].stages[s].steps, {})) {
        if (all.factor.blocks.empty()) all = {{0, factor.interpolative}, transposed};
        require_fitting(factor.interpolative == all.factor.interpolative &&
                        transposed == all.transposed &&
                        append_renumbered(all.factor, factor, numbers_[p]));
      }
    }
    all.factor.rows = all.factor.cols = edges_.back();
    all.factor.allocate();
    require_fitting(keeps_rows_from_columns(all.factor));
    return all;
  }

  std::vector<Part<Scalar>>& parts_;
  std::vector<Indices> numbers_;  // For each part's positions, those in the program, or -1.
  Indices edges_{0};
};

template <class Scalar>
BlockChain<Scalar> chain_of(BlockProgram<Scalar> program, const Part<Scalar>& any,
                            const Indices& edges) {
  BlockChain<Scalar> chain{std::move(program.input), std::move(program.output), {}};
  const Index count = length(program.steps);
  const auto vector = [&](Index stage) {
    const Index run = any.run_before(stage);
    return Span{edges[run], edges[run + 1] - edges[run]};
  };
  for (Index s = count - 1; s >= 0; --s) {
    BlockFactor<Scalar>& factor = chain.factors.emplace_back(std::move(program.steps[s].factor));
    factor.rows = vector(s + 1).count;
    factor.cols = vector(s).count;
    for (Block& block : factor.blocks) {
      block.rows.first -= static_cast<int>(vector(s + 1).first);
      require_fitting(block.rows.first >= 0 && block.rows[block.rows.count - 1] < factor.rows);
    }
    for (std::uint32_t& index : factor.indices) {
      index -= static_cast<std::uint32_t>(vector(s).first);
      require_fitting(index < static_cast<std::uint32_t>(factor.cols));
    }
  }
  return chain;
}

/// Follows each value from the input on, and so finds its row node and its column node.
template <class Scalar>
Tiling<Scalar> tiling_of(const BlockProgram<Scalar>& program) {
  const Index n = length(program.input);
  Tiling<Scalar> tiling{{Indices(n, -1), program.input}, {}};
  Indices row_nodes(program.width, 0);
  Indices column_nodes = first_indices(program.width);
  Index nodes = 1;
  for (const auto& [factor, transposed] : program.steps) {
    require_fitting(!factor.blocks.empty() && factor.covered_rows == n);
    const Index radix = factor.blocks[0].cols;
    require_fitting(n / nodes % radix == 0);
    tiling.trees.levels.push_back({even_edges(nodes, radix), even_edges(n / nodes / radix, radix)});
    Matrix<Scalar>& stage =
        tiling.stages.emplace_back(zero_matrix<Scalar>(n / nodes, nodes * radix));
    for (const Block& block : factor.blocks) {
      const std::uint32_t* const inputs = factor.indices_of(block);
      const Index parent = row_nodes[inputs[0]];
      const Index merged = column_nodes[inputs[0]] / radix;
      require_fitting(block.cols == radix && parent < nodes);
      for (Index k = 0; k < radix * radix; ++k) {
        const Index child = column_nodes[inputs[k / radix]];
        require_fitting(child < stage.rows());
        stage(child, parent * radix + k % radix) = factor.values_of(block)[k];
      }
      for (Index i = 0; i < radix; ++i) {
        row_nodes[block.rows[i]] = parent * radix + i;
        column_nodes[block.rows[i]] = merged;
      }
    }
    nodes *= radix;
  }
  require_fitting(nodes == n && length(program.output) == n);
  for (Index i = 0; i < n; ++i) tiling.trees.rows[row_nodes[n + i]] = program.output[i];
  require_fitting(std::count(tiling.trees.rows.begin(), tiling.trees.rows.end(), -1) == 0);
  return tiling;
}

template <class Scalar>
ButterflyMatrix<Scalar> merged(std::vector<Part<Scalar>> parts) {
  PartMerger<Scalar> merger(parts);
  BlockProgram<Scalar> program = merger.program();
  if (parts[0].kind == PartKind::square_blocks) return ButterflyMatrix<Scalar>(tiling_of(program));
  if (parts[0].kind == PartKind::chain)
    return ButterflyMatrix<Scalar>(chain_of(std::move(program), parts[0], merger.edges()));
  std::vector<ProgramStep<Scalar>>& steps = program.steps;
  const auto is_idle = [](const ProgramStep<Scalar>& step) { return step.factor.blocks.empty(); };
  steps.erase(std::remove_if(steps.begin(), steps.end() - 1, is_idle), steps.end() - 1);
  return ButterflyMatrix<Scalar>(std::move(program));
}

/// The 0 x 0 operator on all but the root.
template <class Scalar>
ButterflyMatrix<Scalar> gathered_on(const Team& team, int root, const Part<Scalar>& own) {
  std::vector<Parcel> parcels(team.size());
  parcels[root].put(own);
  parcels = team.exchange(std::move(parcels));
  if (team.rank() != root) return {};
  std::vector<Part<Scalar>> parts;
  parts.reserve(parcels.size());
  for (Parcel& parcel : parcels) parts.push_back(Parcel(std::move(parcel)).next<Part<Scalar>>());
  return merged(std::move(parts));
}

/// What one process's own blocks do from its columns to its rows. None if a block's rows lie partly
/// among those.
template <class Scalar>
std::optional<BlockProgram<Scalar>> diagonal_block(const Part<Scalar>& part) {
  BlockProgram<Scalar> program{
      first_indices(length(part.input)), first_indices(length(part.output)), 0, {}};
  Indices numbers(part.width, -1);
  for (const Span run : {part.runs[0], part.runs[1], Span{0, part.width}}) {
    for (Index k = run.first; k < run.first + run.count; ++k) {
      if (numbers[k] < 0) numbers[k] = program.width++;
    }
  }
  for (const PartStage<Scalar>& stage : part.stages) {
    for (const auto& [from, transposed] : stage.steps) {
      BlockFactor<Scalar> factor(part.width, from.interpolative);
      if (!append_renumbered(factor, from, numbers)) return std::nullopt;
      factor.rows = part.width;
      program.steps.push_back({std::move(factor), transposed});
    }
  }
  return program.steps.empty() ? std::nullopt : std::optional(std::move(program));
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
