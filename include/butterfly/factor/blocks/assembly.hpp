// Lays the bases and the couplings out as one block program.
//
// Its steps are the column bases from the leaves up, the inner factors of all couplings side by
// side, one step that gathers their results into the row nodes, and the row bases from the top
// down. Small blocks make a slow product, so the right halves that read one column node are stacked
// into one tall block, and all that is added to one row node is one wide block.
#pragma once

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <utility>
#include <vector>

#include "butterfly/factor/blocks/couplings.hpp"
#include "butterfly/matrix/shares.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Field>
class Assembly {
 public:
  /// The edges are those of the leaves of each tree.
  Assembly(Indices rows, Indices cols, int threads)
      : width_(rows.back() + cols.back()), threads_(threads) {
    const Index first_row = cols.back();
    shared_.stretches = {{0, std::move(cols)}, {first_row, std::move(rows)}};
  }

  /// The first position that is still free.
  Index width() const { return width_; }
  /// While couplings of so many scalars are copied in, for which the largest step may have to move.
  double peak_with(double scalars) const {
    const bool moves = static_cast<double>(gathering_.value_count) + scalars >
                       static_cast<double>(gathering_.values.capacity());
    return static_cast<double>(bytes_ + gathering_.bytes()) +
           sizeof(Field) *
               (scalars +
                std::max(scalars, moves ? static_cast<double>(gathering_.value_count) : 0));
  }

  void add_basis(bool of_rows, Basis<Field> basis) {
    width_ += basis.kept.edges.back();
    bytes_ += basis.factor.bytes();
    shared_.stretches.push_back(std::move(basis.kept));
    (of_rows ? row_bases_ : column_bases_).push_back(std::move(basis.factor));
  }

  /// A butterfly of which every process has a share.
  void add_shared(const NodePair& pair, Coupling<Field> coupling) {
    for (const BlockFactor<Field>& factor : coupling.factors) bytes_ += factor.bytes();
    while (inner_.size() + 1 < coupling.factors.size()) inner_.emplace_back(0, true);
    shared_.chains.push_back({{{{}, {}, std::move(coupling.factors)}, std::move(coupling.edges)},
                              pair.cols.first_position + pair.column_span().first,
                              pair.rows.first_position + pair.row_span().first});
  }

  /// `couplings` follow `partners`, row node by row node.
  void add_couplings(const ActiveLines& rows, const ActiveLines& cols, int depth,
                     const Partners& partners, std::vector<Coupling<Field>> couplings) {
    std::vector<Span> spans(partners.size());
    Indices owners;
    for (Index node = 0; node < length(partners); ++node) {
      spans[node] = cols.of_node(depth, node);
      spans[node].first += cols.first_position;
      owners.insert(owners.end(), partners[node].begin(), partners[node].end());
    }
    const Indices halves = stack_right_halves(spans, owners, couplings);
    const auto inputs = [&](Index k) {
      if (couplings[k].rank > 0) return Span{halves[k], couplings[k].rank};
      return couplings[k].values.empty() ? Span{0, 0} : spans[owners[k]];
    };
    // The blocks get their places first, so that threads can fill them.
    Indices edges{0};
    Indices wide_blocks;
    std::vector<std::vector<Destination>> butterflies(couplings.size());
    for (Index node = 0; node < length(partners); ++node) {
      edges.push_back(edges.back() + length(partners[node]));
      const Span span = rows.of_node(depth, node);
      const Slice outputs{rows.first_position + span.first, span.count, 1};
      Index count = 0;
      for (Index k = edges[node]; k < edges[node + 1]; ++k) count += inputs(k).count;
      wide_blocks.push_back(length(gathering_.blocks));
      if (count > 0) gathering_.add_block(outputs, count);
      for (Index k = edges[node]; k < edges[node + 1]; ++k)
        butterflies[k] =
            place_butterfly(couplings[k].factors, outputs.first, spans[owners[k]].first);
    }
    allocate();
    parallel_for(length(partners), threads_, [&](Index node) {
      for (Index k = edges[node], at = 0; k < edges[node + 1]; couplings[k++] = {}) {
        copy_butterfly(couplings[k].factors, butterflies[k]);
        if (inputs(k).count == 0) continue;
        const Block& block = gathering_.blocks[wide_blocks[node]];
        number(gathering_.indices_of(block) + at, inputs(k));
        std::copy_n(couplings[k].values.data(), block.rows.count * inputs(k).count,
                    gathering_.values_of(block) + at * block.rows.count);
        at += inputs(k).count;
      }
    });
  }

  SharedProgram<Field> program(const Orders& trees, const Team& team) && {
    require_numbers_for(static_cast<double>(width_));
    BlockProgram<Field>& result = shared_.program = {trees.cols, trees.rows, width_, {}};
    inner_.resize(saturated(team.largest(static_cast<double>(inner_.size()))), {0, true});
    const auto add = [&](BlockFactor<Field>& factor, bool transposed) {
      if (factor.blocks.empty() && &factor != &gathering_ && !team.is_distributed()) return;
      factor.rows = factor.cols = width_;
      factor.allocate();
      result.steps.push_back({std::move(factor), transposed});
    };
    for (BlockFactor<Field>& factor : column_bases_) add(factor, false);
    add(right_halves_, false);
    shared_.first_chain_step = length(result.steps);
    for (BlockFactor<Field>& factor : inner_) add(factor, false);
    shared_.last_chain_step = length(result.steps);
    add(gathering_, false);
    for (Index k = length(row_bases_) - 1; k >= 0; --k) add(row_bases_[k], true);
    return std::move(shared_);
  }

 private:
  /// Of one factor of a butterfly.
  struct Destination {
    Index first_block;
    Index first_input;
  };

  static void number(std::uint32_t* indices, Span span) {
    std::iota(indices, indices + span.count, static_cast<std::uint32_t>(span.first));
  }

  void allocate() {
    // Growing would copy the values on one thread. The first couplings, the close ones, are a
    // quarter of all or more.
    if (gathering_.values.empty()) gathering_.values.reserve(4 * gathering_.value_count);
    gathering_.allocate(threads_);
    for (BlockFactor<Field>& factor : inner_) factor.allocate(threads_);
  }

  /// Returns the first position of each one's results. Coupling k reads the span of owners[k].
  Indices stack_right_halves(const std::vector<Span>& spans, const Indices& owners,
                             const std::vector<Coupling<Field>>& couplings) {
    Indices heights(spans.size(), 0);
    Indices positions(couplings.size());
    for (Index k = 0; k < length(couplings); ++k)
      positions[k] = std::exchange(heights[owners[k]], heights[owners[k]] + couplings[k].rank);
    bytes_ -= right_halves_.bytes();
    Indices numbers(spans.size());
    for (Index node = 0; node < length(spans); width_ += heights[node++]) {
      numbers[node] = length(right_halves_.blocks);
      right_halves_.add_block({width_, heights[node], 1}, spans[node].count);
    }
    right_halves_.allocate(threads_);
    bytes_ += right_halves_.bytes();
    for (Index node = 0; node < length(spans); ++node) {
      if (heights[node] == 0) continue;
      number(right_halves_.indices_of(right_halves_.blocks[numbers[node]]), spans[node]);
    }
    constexpr Index couplings_per_task = 256;
    parallel_ranges(length(couplings), couplings_per_task, threads_, [&](Index first, Index last) {
      for (Index k = first; k < last; ++k) {
        const Index rank = couplings[k].rank;
        if (rank == 0) continue;
        const Block& block = right_halves_.blocks[numbers[owners[k]]];
        const Field* const half =
            &couplings[k].values[length(couplings[k].values) - rank * block.cols];
        for (Index j = 0; j < block.cols; ++j)
          std::copy_n(half + j * rank, rank,
                      right_halves_.values_of(block) + j * block.rows.count + positions[k]);
        positions[k] += block.rows.first;
      }
    });
    return positions;
  }

  /// Of the k-th factor from the right, among `count`.
  BlockFactor<Field>& step_of(Index k, Index count) {
    return k + 1 == count ? gathering_ : inner_[k];
  }

  /// Adds its blocks to the steps. Returns where each factor went, from the right.
  std::vector<Destination> place_butterfly(const std::vector<BlockFactor<Field>>& factors,
                                           Index output, Index input) {
    std::vector<Destination> destinations;
    for (Index k = 0, count = length(factors); k < count; ++k) {
      const BlockFactor<Field>& from = factors[count - 1 - k];
      const bool is_last = k + 1 == count;
      if (!is_last && k == length(inner_)) inner_.emplace_back(0, true);
      BlockFactor<Field>& to = step_of(k, count);
      destinations.push_back({length(to.blocks), input});
      input = is_last ? output : std::exchange(width_, width_ + from.rows);
      for (const Block& own : from.blocks)
        to.add_block({input + own.rows.first, own.rows.count, 1}, own.cols);
      if (!is_last) bytes_ += from.bytes();
    }
    return destinations;
  }

  void copy_butterfly(const std::vector<BlockFactor<Field>>& factors,
                      const std::vector<Destination>& destinations) {
    for (Index k = 0, count = length(factors); k < count; ++k) {
      const BlockFactor<Field>& from = factors[count - 1 - k];
      if (from.blocks.empty()) continue;
      BlockFactor<Field>& to = step_of(k, count);
      const auto [first_block, first_input] = destinations[k];
      std::uint32_t* const indices = to.indices_of(to.blocks[first_block]);
      for (Index j = 0; j < from.index_count; ++j)
        indices[j] = static_cast<std::uint32_t>(first_input) + from.indices[j];
      std::copy_n(from.values.data(), from.value_count, to.values_of(to.blocks[first_block]));
    }
  }

  Index width_;
  int threads_;
  Index bytes_ = 0;  // Of all but the gathering step.
  SharedProgram<Field> shared_;
  std::vector<BlockFactor<Field>> column_bases_;
  BlockFactor<Field> right_halves_{0, false};
  std::vector<BlockFactor<Field>> inner_;
  BlockFactor<Field> gathering_{0, false};
  std::vector<BlockFactor<Field>> row_bases_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
