// From the blocks that a process has built, in common positions, to its part of the operator.
//
// 1. Give the chains' inner vectors places beyond the program's, so that all lie on one line. That
//    line is only counted along, in 64 bits, and never allocated.
// 2. Keep the positions that are at home here, and a ghost of each other one that a block touches.
//    They keep their order, so the rows of a block stay together.
//    The vectors of a chain are then folded onto two buffers.
// 3. Tell each ghost's home at which stage it is needed or ready.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "butterfly/detail/team.hpp"
#include "butterfly/matrix/shares.hpp"
#include "butterfly/mpi/part.hpp"

namespace butterfly::detail {

template <class Scalar>
class Linker {
 public:
  Linker(const Team& team, SharedProgram<Scalar> shared) : team_(team), shared_(std::move(shared)) {
    lay_out();
  }

  Part<Scalar> run(PartKind kind) && {
    const auto own_lines = [&](const Indices& order, const Indices& edges) {
      return Indices(order.begin() + edges[team_.rank()], order.begin() + edges[team_.rank() + 1]);
    };
    const BlockProgram<Scalar>& program = shared_.program;
    Part<Scalar> part{kind,
                      length(program.output),
                      length(program.input),
                      own_lines(program.input, shared_.stretches[0].edges),
                      own_lines(program.output, shared_.stretches[1].edges),
                      0,
                      {},
                      {}};
    find_ghosts();
    part.stages.resize(program.steps.size());
    part.width = number_runs(part);
    part.runs.resize(runs_.size());
    for (const Run& run : runs_)
      part.runs[run.number] = {run.local_first, static_cast<Index>(run.last - run.first)};
    for (Piece& piece : pieces_) {
      if (piece.step.factor.blocks.empty()) continue;
      renumber(piece, part.width);
      part.stages[piece.stage].steps.push_back(std::move(piece.step));
    }
    add_routes(part);
    return part;
  }

 private:
  using Place = std::int64_t;

  /// A stretch of the line, and the part of it from `first` to `last` that is at home here.
  struct Run {
    Place start;
    const Indices* edges;  // Null if all of it is.
    Place first;
    Place last;
    Index number;
    Index local_first = 0;
    Index ghosts_before_first = 0;
  };

  struct Piece {
    ProgramStep<Scalar> step;
    Index stage;
    Place first_row;
    Place first_column;
  };

  struct Ghost {
    Place place;
    Index stage;
    bool is_written;
  };

  /// What a ghost's home is told.
  struct Request {
    Index run;
    Index offset;
    Index stage;
    bool is_written;
  };

  void add_run(Place start, const Indices& edges) {
    runs_.push_back({start, &edges, start + edges[team_.rank()], start + edges[team_.rank() + 1],
                     length(runs_)});
  }

  void lay_out() {
    BlockProgram<Scalar>& program = shared_.program;
    const std::vector<SharedStretch>& stretches = shared_.stretches;
    for (const SharedStretch& stretch : stretches) add_run(stretch.first, stretch.edges);
    for (Index s = 0; s < length(program.steps); ++s)
      pieces_.push_back({std::move(program.steps[s]), s, 0, 0});
    Place end = program.width;
    for (SideChain<Scalar>& side : shared_.chains) {
      std::vector<BlockFactor<Scalar>>& factors = side.shared.chain.factors;
      Place input = side.input;
      for (Index k = 1; k < length(factors); ++k) {
        pieces_.push_back({{std::move(factors[length(factors) - k])},
                           shared_.first_chain_step + k - 1,
                           end,
                           input});
        add_run(end, side.shared.edges[k]);
        input = std::exchange(end, end + side.shared.edges[k].back());
      }
      if (!factors.empty())
        pieces_.push_back({{std::move(factors[0])}, shared_.last_chain_step, side.output, input});
    }
    for (Index k = 0; k < length(stretches); ++k) {
      const Place first = stretches[k].first + stretches[k].edges.back();
      const Place last = k + 1 < length(stretches) ? stretches[k + 1].first : program.width;
      runs_.push_back({first, nullptr, first, last, length(runs_)});
    }
    const auto extent = [](const Run& run) {
      return run.edges != nullptr ? run.edges->back() : run.last - run.first;
    };
    // An empty stretch comes before the one that starts in the same place.
    std::sort(runs_.begin(), runs_.end(), [&](const Run& a, const Run& b) {
      return std::pair<Place, Place>(a.start, extent(a)) <
             std::pair<Place, Place>(b.start, extent(b));
    });
  }

  /// The next place is mostly in the same one.
  const Run& run_of(Place place) {
    if (place < runs_[recent_].first || place >= runs_[recent_].last) {
      recent_ = std::partition_point(runs_.begin(), runs_.end(),
                                     [=](const Run& run) { return run.start <= place; }) -
                runs_.begin() - 1;
    }
    return runs_[recent_];
  }

  void find_ghosts() {
    for (const Piece& piece : pieces_) {
      const BlockFactor<Scalar>& factor = piece.step.factor;
      for (const bool of_columns : {false, true}) {
        const auto note = [&](Index position) {
          const Place place = position + (of_columns ? piece.first_column : piece.first_row);
          const Run& run = run_of(place);
          if (place < run.first || place >= run.last)
            ghosts_.push_back({place, piece.stage, of_columns == piece.step.transposed});
        };
        for (const Block& block : factor.blocks) for_each_position(factor, block, of_columns, note);
      }
    }
    // A ghost is either read or written. Its first reading counts, or its last writing.
    const auto key = [](const Ghost& g) {
      return std::pair(g.place, g.is_written ? -g.stage : g.stage);
    };
    std::sort(ghosts_.begin(), ghosts_.end(),
              [&](const Ghost& a, const Ghost& b) { return key(a) < key(b); });
    ghosts_.erase(std::unique(ghosts_.begin(), ghosts_.end(),
                              [](const Ghost& a, const Ghost& b) { return a.place == b.place; }),
                  ghosts_.end());
  }

  Index ghosts_before(Place place) const {
    return std::partition_point(ghosts_.begin(), ghosts_.end(),
                                [=](const Ghost& g) { return g.place < place; }) -
           ghosts_.begin();
  }

  /// Returns the length of the working vector.
  Index number_runs(const Part<Scalar>& part) {
    Place width = 0;
    std::vector<Place> firsts(runs_.size());
    for (Run& run : runs_) {
      run.ghosts_before_first = ghosts_before(run.first);
      const Place before =
          run.edges != nullptr ? run.ghosts_before_first - ghosts_before(run.start) : 0;
      const Place after = run.edges != nullptr ? ghosts_before(run.start + run.edges->back()) -
                                                     run.ghosts_before_first
                                               : 0;
      const Place start = part.is_in_line() ? 0 : width;
      firsts[run.number] = start + before;
      width = std::max(width, start + before + (run.last - run.first) + after);
    }
    if (part.is_in_line()) {
      for (Index s = 1; s <= length(part.stages); s += 2) firsts[part.run_before(s)] += width;
      width *= 2;
    }
    require_numbers_for(static_cast<double>(width));
    for (Run& run : runs_) run.local_first = static_cast<Index>(firsts[run.number]);
    return static_cast<Index>(width);
  }

  std::uint32_t local(Place place) {
    const Run& run = run_of(place);
    const Place at_home = std::clamp(place, run.first, run.last) - run.first;
    const bool is_ghost = place < run.first || place >= run.last;
    return static_cast<std::uint32_t>(
        run.local_first + at_home +
        (is_ghost ? ghosts_before(place) - run.ghosts_before_first : 0));
  }

  void renumber(Piece& piece, Index width) {
    BlockFactor<Scalar>& factor = piece.step.factor;
    for (Block& block : factor.blocks) {
      const Place first = piece.first_row + block.rows.first;
      block.rows.first = static_cast<int>(local(first));
      if (block.rows.count == 1) block.rows.stride = 1;
    }
    for (std::uint32_t& index : factor.indices) index = local(piece.first_column + index);
    factor.rows = factor.cols = width;
  }

  void add_routes(Part<Scalar>& part) {
    std::vector<Parcel> parcels(team_.size());
    for (const Ghost& ghost : ghosts_) {
      const Run& run = run_of(ghost.place);
      const Indices& edges = *run.edges;
      const auto offset = static_cast<Index>(ghost.place - run.start);
      const auto home = static_cast<int>(stretch_holding(edges, offset));
      parcels[home].put(Request{run.number, offset - edges[home], ghost.stage, ghost.is_written});
      PartStage<Scalar>& stage = part.stages[ghost.stage];
      add_to_route(ghost.is_written ? stage.delivery.outgoing : stage.fetch.incoming, home,
                   local(ghost.place));
    }
    parcels = team_.exchange(std::move(parcels));
    for (int process = 0; process < team_.size(); ++process) {
      while (parcels[process].has_more()) {
        const auto request = parcels[process].next<Request>();
        PartStage<Scalar>& stage = part.stages[request.stage];
        add_to_route(request.is_written ? stage.delivery.incoming : stage.fetch.outgoing, process,
                     part.runs[request.run].first + request.offset);
      }
    }
  }

  const Team& team_;
  SharedProgram<Scalar> shared_;
  std::vector<Run> runs_;  // Along the line.
  Index recent_ = 0;
  std::vector<Piece> pieces_;
  std::vector<Ghost> ghosts_;  // Along the line too.
};

template <class Scalar>
Part<Scalar> linked(const Team& team, SharedProgram<Scalar> shared, PartKind kind) {
  return Linker<Scalar>(team, std::move(shared)).run(kind);
}

/// A chain is the one side chain of a program that does nothing else.
template <class Scalar>
Part<Scalar> linked(const Team& team, SharedChain<Scalar> shared) {
  const bool is_square = !shared.levels.empty() && has_square_blocks(shared.levels);
  const Index cols = length(shared.chain.input);
  const Index width = cols + length(shared.chain.output);
  const Index count = length(shared.chain.factors);
  SharedProgram<Scalar> program{{std::move(shared.chain.input), std::move(shared.chain.output),
                                 width, std::vector<ProgramStep<Scalar>>(count)},
                                {{0, shared.edges.front()}, {cols, shared.edges.back()}},
                                {},
                                0,
                                count - 1};
  program.chains.push_back({std::move(shared), 0, cols});
  return linked(team, std::move(program), is_square ? PartKind::square_blocks : PartKind::chain);
}

}  // namespace butterfly::detail
