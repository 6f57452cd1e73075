// The format of one saved part, which docs/files.md describes. Later versions must open this one.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "butterfly/io/saved.hpp"
#include "butterfly/mpi/part.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Which part of which operator a file is.
struct PartLabel {
  int process = 0;
  int processes = 0;
  /// Of all the parts' contents, so that a part of any other save shows.
  std::uint32_t set = 0;
};

template <class Scalar>
struct SavedPart {
  Part<Scalar> part;
  Variant variant;
  PartLabel label;
  std::optional<double> error;
};

template <class List>
void write_list(SavedWriter& out, const List& list) {
  out.put({length(list)});
  for (const auto index : list) out.put({static_cast<Index>(index)});
}

/// All that comes before the number of the set.
template <class Scalar>
SavedWriter part_without_set(const Part<Scalar>& part, Variant variant, int process,
                             int processes) {
  SavedWriter out;
  out.begin<Scalar>(saved_part_tag, variant);
  out.put({process, processes, static_cast<Index>(part.kind), part.rows, part.cols, part.width});
  write_list(out, part.input);
  write_list(out, part.output);
  out.put({length(part.runs)});
  for (const Span run : part.runs) out.put({run.first, run.count});
  out.put({length(part.stages)});
  for (const auto& [fetch, steps, delivery] : part.stages) {
    for (const auto* routes :
         {&fetch.outgoing, &fetch.incoming, &delivery.outgoing, &delivery.incoming}) {
      out.put({length(*routes)});
      for (const Route& route : *routes) {
        out.put({route.process});
        write_list(out, route.positions);
      }
    }
    out.put({length(steps)});
    for (const ProgramStep<Scalar>& step : steps) write_step(out, step);
  }
  return out;
}

template <class Value>
std::vector<Value> read_list(SavedReader& in, Index bound, const char* what) {
  const Index count = in.next_size(what);
  in.require(in.has_indices(count), what);
  std::vector<Value> list(count);
  for (Value& value : list) value = static_cast<Value>(in.next_below(bound, what));
  return list;
}

inline std::vector<Route> read_routes(SavedReader& in, const PartLabel& label, Index width) {
  std::vector<Route> routes;
  for (Index left = in.next_below(label.processes, "the number of routes"); left > 0; --left) {
    const auto process = static_cast<int>(in.next_below(label.processes, "a route"));
    in.require(process != label.process && (routes.empty() || routes.back().process < process),
               "a route");
    routes.push_back({process, read_list<std::uint32_t>(in, width, "a route")});
  }
  return routes;
}

/// It trusts nothing, and leaves only what concerns the other parts unchecked.
template <class Scalar>
SavedPart<Scalar> read_part(Source& source) {
  constexpr Index most = std::numeric_limits<int>::max();
  SavedReader in(source);
  if (!in.is_part())
    source.fail("it is a whole operator; it must be a part that butterfly::mpi::save wrote");
  in.require_room_in<Scalar>();
  SavedPart<Scalar> saved{{}, in.variant(), {}, in.relative_error()};
  Part<Scalar>& part = saved.part;
  PartLabel& label = saved.label;
  label.process = static_cast<int>(in.next_below(most, "the process"));
  label.processes = static_cast<int>(in.next_below(most, "the process"));
  in.require(label.process < label.processes && saved.variant.numbering == Numbering::user,
             "its header");
  part.kind = static_cast<PartKind>(in.next_below(4, "the kind"));
  part.rows = in.next_below(most, "the size");
  part.cols = in.next_below(most, "the size");
  part.width = in.next_size("the width");
  part.input = read_list<Index>(in, part.cols, "the columns");
  part.output = read_list<Index>(in, part.rows, "the rows");
  for (Index left = in.next_size("the runs"); left > 0; --left) {
    const Index first = in.next_below(part.width + 1, "a run");
    part.runs.push_back({first, in.next_below(part.width - first + 1, "a run")});
  }
  in.require(part.rows > 0 && part.cols > 0 && length(part.runs) >= 2 &&
                 part.runs[0].count == length(part.input) &&
                 part.runs[1].count == length(part.output),
             "the runs");
  part.stages.resize(in.next_below(most_saved_steps + 1, "the number of stages"));
  in.require(!part.stages.empty(), "the number of stages");
  for (auto& [fetch, steps, delivery] : part.stages) {
    for (auto* routes : {&fetch.outgoing, &fetch.incoming, &delivery.outgoing, &delivery.incoming})
      *routes = read_routes(in, label, part.width);
    for (Index left = in.next_size("the number of steps"); left > 0; --left)
      steps.push_back(read_step<Scalar>(in, part.width));
  }
  part.for_each_factor([&](const BlockFactor<Scalar>& factor) {
    const auto is_square = [](const Block& block) { return block.cols == block.rows.count; };
    in.require(part.kind != PartKind::square_blocks ||
                   (!factor.interpolative &&
                    std::all_of(factor.blocks.begin(), factor.blocks.end(), is_square)),
               "a block's size");
  });
  label.set = in.next_word();
  in.require_end();
  return saved;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
