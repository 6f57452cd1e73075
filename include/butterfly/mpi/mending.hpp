// What the check of a fit needs of a distributed operator: its single entries, and a sparse term.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "butterfly/matrix/entries.hpp"
#include "butterfly/matrix/sum/as_step.hpp"
#include "butterfly/mpi/part.hpp"

namespace butterfly::detail {

/// What moves the vector before a stage to positions of its own, if it takes turns with others.
template <class Scalar>
Index shift_before(const Part<Scalar>& part, Index stage) {
  return part.is_in_line() ? stage / 2 * part.width : 0;
}

/// Collective. The part must outlive it.
template <class Scalar>
PathLayout<Scalar> paths_of(const Team& team, const Part<Scalar>& part) {
  const Index stages = length(part.stages);
  const Index last = shift_before(part, stages);
  PathLayout<Scalar> layout{{},          last + part.width,  part.input,
                            part.output, part.runs[0].first, last + part.runs[1].first};
  const auto for_each_route = [&](bool are_outgoing, const auto& use) {
    for (Index s = 0; s < stages; ++s) {
      for (const Index after : {0, 1}) {
        const Transfer& transfer = after == 0 ? part.stages[s].fetch : part.stages[s].delivery;
        for (const Route& route : are_outgoing ? transfer.outgoing : transfer.incoming) {
          for (const std::uint32_t position : route.positions)
            use(route.process, shift_before(part, s + after) + position);
        }
      }
    }
  };
  std::vector<Parcel> sources(team.size());
  for_each_route(true, [&](int process, Index position) { sources[process].put(position); });
  sources = team.exchange(std::move(sources));
  for_each_route(false, [&](int process, Index position) {
    layout.links.push_back({position, process, sources[process].next<Index>()});
  });
  for (Index s = 0; s < stages; ++s) {
    for (const auto& [factor, transposed] : part.stages[s].steps)
      layout.factors.push_back(
          {&factor, transposed, shift_before(part, s + 1), shift_before(part, s)});
  }
  return layout;
}

/// The same operator, in which no two vectors share positions. So the input lasts to the end.
template <class Scalar>
Part<Scalar> unfolded(Part<Scalar> part) {
  if (!part.is_in_line()) return part;
  const auto shift = [](std::vector<std::uint32_t>& positions, Index by) {
    for (std::uint32_t& position : positions) position += static_cast<std::uint32_t>(by);
  };
  const Index width = shift_before(part, length(part.stages)) + part.width;
  require_numbers_for(static_cast<double>(width));
  for (Index s = 0; s < length(part.stages); ++s) {
    auto& [fetch, steps, delivery] = part.stages[s];
    const Index before = shift_before(part, s);
    const Index after = shift_before(part, s + 1);
    for (auto* routes : {&fetch.outgoing, &fetch.incoming}) {
      for (Route& route : *routes) shift(route.positions, before);
    }
    for (auto* routes : {&delivery.outgoing, &delivery.incoming}) {
      for (Route& route : *routes) shift(route.positions, after);
    }
    for (ProgramStep<Scalar>& step : steps) {
      shift(step.factor.indices, before);
      for (Block& block : step.factor.blocks) block.rows.first += static_cast<int>(after);
    }
    part.runs[part.run_before(s + 1)].first += after;
  }
  part.kind = PartKind::any;
  part.width = width;
  return part;
}

/// Collective. Each process adds its own rows of the term, in one more stage.
template <class Scalar>
Part<Scalar> plus_sparse_term(const Team& team, Part<Scalar> part, const SparseTerm<Scalar>& term) {
  part = unfolded(std::move(part));
  const Indices edges = team.edges(length(part.input));
  const Indices places = inverse_order(team.concatenated(part.input));
  Indices positions(part.cols, -1);
  for (Index k = 0; k < length(part.input); ++k) positions[part.input[k]] = part.runs[0].first + k;
  PartStage<Scalar> stage;
  std::vector<Parcel> wanted(team.size());
  for (const Index i : part.output) {
    for (std::uint32_t k = term.starts[i]; k < term.starts[i + 1]; ++k) {
      const Index j = term.cols[k];
      if (positions[j] >= 0) continue;
      positions[j] = part.width++;
      const auto home = static_cast<int>(stretch_holding(edges, places[j]));
      wanted[home].put(places[j] - edges[home]);
      add_to_route(stage.fetch.incoming, home, positions[j]);
    }
  }
  require_numbers_for(static_cast<double>(part.width));
  wanted = team.exchange(std::move(wanted));
  for (int process = 0; process < team.size(); ++process) {
    while (wanted[process].has_more())
      add_to_route(stage.fetch.outgoing, process,
                   part.runs[0].first + wanted[process].next<Index>());
  }
  stage.steps.push_back(step_from(term, part.output, part.runs[1].first, positions, part.width));
  if (stage.steps[0].factor.blocks.empty()) stage.steps.clear();
  part.stages.push_back(std::move(stage));
  for (PartStage<Scalar>& any : part.stages) {
    for (ProgramStep<Scalar>& step : any.steps) step.factor.rows = step.factor.cols = part.width;
  }
  return part;
}

}  // namespace butterfly::detail
