// One process's part of a distributed operator: a block program, with messages between its steps.
//
// Each position of the whole program has one home. A process that reads or writes another's has a
// *ghost* of it in its own working vector, which is fetched before its first use, or delivered
// after its last. Both add a value on one process to a value on another. So the transposed program
// is the same again, backwards, with every message reversed.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/matrix/chain/conversions.hpp"
#include "butterfly/matrix/program/block_program.hpp"
#include "butterfly/matrix/tiling/tiling.hpp"
#include "butterfly/structure/levels.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The positions whose values pass to or from one other process, in the order that both know.
struct Route {
  int process = 0;
  std::vector<std::uint32_t> positions{};

  template <class Self, class Use>
  static void members(Self& self, Use use) {
    use(self.process, self.positions);
  }
};

/// The routes stay in the order of their processes.
inline void add_to_route(std::vector<Route>& routes, int process, Index position) {
  auto route = std::partition_point(routes.begin(), routes.end(),
                                    [=](const Route& r) { return r.process < process; });
  if (route == routes.end() || route->process != process) route = routes.insert(route, {process});
  route->positions.push_back(static_cast<std::uint32_t>(position));
}

/// What arrives is added.
struct Transfer {
  std::vector<Route> outgoing;
  std::vector<Route> incoming;

  template <class Self, class Use>
  static void members(Self& self, Use use) {
    use(self.outgoing, self.incoming);
  }
};

/// The steps of a stage are of one kind, and none reads what another writes.
template <class Scalar>
struct PartStage {
  Transfer fetch;
  std::vector<ProgramStep<Scalar>> steps;
  Transfer delivery;

  template <class Self, class Use>
  static void members(Self& self, Use use) {
    use(self.fetch, self.steps, self.delivery);
  }
};

/// What the parts make together. The numbers are part of the saved format.
enum class PartKind {
  any = 0,
  chain = 1,
  hierarchical = 2,
  square_blocks = 3,  ///< A tiling of those, with a stage for each level.
};

/// All parts of an operator have the same numbers of runs and of stages.
template <class Scalar>
struct Part {
  PartKind kind = PartKind::any;
  Index rows = 0;  ///< Of the whole operator.
  Index cols = 0;
  Indices input;  ///< The user's indices of this process's columns, in the tree's order.
  Indices output;
  Index width = 0;  ///< Of the working vector.
  /// The positions that are at home here: the input, the output, and then the others. In the whole
  /// program, the runs of one number follow each other process by process.
  std::vector<Span> runs;
  std::vector<PartStage<Scalar>> stages;

  /// Whether each stage reads only what the one before has written. Its vectors then take turns in
  /// the two halves of the working vector, and so do their runs.
  bool is_in_line() const { return kind == PartKind::chain || kind == PartKind::square_blocks; }
  /// Of such a part, the run of the vector before a stage.
  Index run_before(Index stage) const {
    return stage == 0 ? 0 : stage == length(stages) ? 1 : stage + 1;
  }

  template <class Use>
  void for_each_factor(const Use& use) const {
    for (const PartStage<Scalar>& stage : stages) {
      for (const ProgramStep<Scalar>& step : stage.steps) use(step.factor);
    }
  }

  Index value_count() const {
    Index count = 0;
    for_each_factor([&](const BlockFactor<Scalar>& factor) { count += factor.value_count; });
    return count;
  }

  Index bytes() const {
    Index sum = (length(input) + length(output)) * Index{sizeof(Index)};
    for_each_factor([&](const BlockFactor<Scalar>& factor) { sum += factor.bytes(); });
    for (const PartStage<Scalar>& stage : stages) {
      for (const Transfer* transfer : {&stage.fetch, &stage.delivery}) {
        for (const auto* routes : {&transfer->outgoing, &transfer->incoming}) {
          for (const Route& route : *routes)
            sum += length(route.positions) * Index{sizeof(std::uint32_t)};
        }
      }
    }
    return sum;
  }

  template <class Self, class Use>
  static void members(Self& self, Use use) {
    use(self.kind, self.rows, self.cols, self.input, self.output, self.width, self.runs,
        self.stages);
  }
};

/// The same part in another scalar type.
template <class Other, class Scalar>
Part<Other> cast_part(const Part<Scalar>& part) {
  Part<Other> result{part.kind,   part.rows,  part.cols, part.input,
                     part.output, part.width, part.runs, {}};
  for (const PartStage<Scalar>& stage : part.stages) {
    const Index l = length(part.stages) - 1 - length(result.stages);
    result.stages.push_back({stage.fetch, {}, stage.delivery});
    for (const ProgramStep<Scalar>& step : stage.steps)
      result.stages.back().steps.push_back({cast_factor<Other>(step.factor, l), step.transposed});
  }
  return result;
}

/// Of a part with square blocks. Its messages only move values, so each block is inverted where it
/// is. None if one is singular to working precision.
template <class Field>
std::optional<Part<Field>> inverse_transpose(Part<Field> part) {
  Matrix<Field> both;
  for (PartStage<Field>& stage : part.stages) {
    for (ProgramStep<Field>& step : stage.steps) {
      for (const Block& block : step.factor.blocks) {
        const Index n = block.cols;
        if (!invert_and_transpose<Field>({step.factor.values_of(block), n, n, 1, n}, both))
          return std::nullopt;
      }
    }
  }
  return part;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
