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
#include "butterfly/matrix/program/block_program.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Field>
class Assembly {
 public:
  Assembly(Index rows, Index cols) : width_(rows + cols) {}

  /// The first position that is still free.
  Index width() const { return width_; }
  Index bytes() const { return bytes_ + gathering_.bytes(); }

  void add_basis(bool of_rows, BlockFactor<Field> factor) {
    width_ = std::max(width_, factor.rows);
    bytes_ += factor.bytes();
    (of_rows ? row_bases_ : column_bases_).push_back(std::move(factor));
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
    make_room_for(couplings);
    for (Index node = 0, end = 0; node < length(partners); ++node) {
      const Index first = std::exchange(end, end + length(partners[node]));
      const Span span = rows.of_node(depth, node);
      const Slice outputs{rows.first_position + span.first, span.count, 1};
      const auto inputs = [&](Index k) {
        if (couplings[k].rank > 0) return Span{halves[k], couplings[k].rank};
        return couplings[k].values.empty() ? Span{0, 0} : spans[owners[k]];
      };
      Index count = 0;
      for (Index k = first; k < end; ++k) count += inputs(k).count;
      if (count > 0) {
        const Block block = gathering_.append_block(outputs, count);
        for (Index k = first, at = 0; k < end; at += inputs(k++).count) {
          number(gathering_.indices_of(block) + at, inputs(k));
          std::copy_n(couplings[k].values.data(), span.count * inputs(k).count,
                      gathering_.values_of(block) + at * span.count);
        }
      }
      for (Index k = first; k < end; couplings[k++] = {})
        add_butterfly(couplings[k].factors, outputs.first, spans[owners[k]].first);
    }
  }

  BlockProgram<Field> program(const Orders& trees) && {
    BlockProgram<Field> result{trees.cols, trees.rows, width_, {}};
    const auto add = [&](BlockFactor<Field>& factor, bool transposed) {
      if (factor.blocks.empty() && &factor != &gathering_) return;
      factor.rows = factor.cols = width_;
      factor.allocate();
      result.steps.push_back({std::move(factor), transposed});
    };
    for (BlockFactor<Field>& factor : column_bases_) add(factor, false);
    add(right_halves_, false);
    for (BlockFactor<Field>& factor : inner_) add(factor, false);
    add(gathering_, false);
    for (Index k = length(row_bases_) - 1; k >= 0; --k) add(row_bases_[k], true);
    return result;
  }

 private:
  static void number(std::uint32_t* indices, Span span) {
    std::iota(indices, indices + span.count, static_cast<std::uint32_t>(span.first));
  }

  /// Growing block by block would copy the values again and again, on one thread. The first
  /// couplings, the close ones, are about half of all.
  void make_room_for(const std::vector<Coupling<Field>>& couplings) {
    if (gathering_.value_count > 0) return;
    std::size_t count = 0;
    for (const Coupling<Field>& coupling : couplings) count += coupling.values.size();
    gathering_.values.reserve(2 * count);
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
    right_halves_.allocate();
    bytes_ += right_halves_.bytes();
    for (Index k = 0; k < length(couplings); ++k) {
      const Index rank = couplings[k].rank;
      if (rank == 0) continue;
      const Block& block = right_halves_.blocks[numbers[owners[k]]];
      number(right_halves_.indices_of(block), spans[owners[k]]);
      const Field* const half =
          &couplings[k].values[length(couplings[k].values) - rank * block.cols];
      for (Index j = 0; j < block.cols; ++j)
        std::copy_n(half + j * rank, rank,
                    right_halves_.values_of(block) + j * block.rows.count + positions[k]);
      positions[k] += block.rows.first;
    }
    return positions;
  }

  void add_butterfly(const std::vector<BlockFactor<Field>>& factors, Index output, Index input) {
    for (Index k = 0, count = length(factors); k < count; ++k) {
      const BlockFactor<Field>& from = factors[count - 1 - k];
      const bool is_last = k + 1 == count;
      if (!is_last && k == length(inner_)) inner_.emplace_back(0, true);
      BlockFactor<Field>& to = is_last ? gathering_ : inner_[k];
      const Index first_row = is_last ? output : std::exchange(width_, width_ + from.rows);
      for (const Block& own : from.blocks) {
        const Block block =
            to.append_block({first_row + own.rows.first, own.rows.count, 1}, own.cols);
        for (Index j = 0; j < from.passed(own) + own.cols; ++j)
          to.indices_of(block)[j] = static_cast<std::uint32_t>(input) + from.indices_of(own)[j];
        std::copy_n(from.values_of(own), Index{own.rows.count} * own.cols, to.values_of(block));
      }
      if (!is_last) bytes_ += from.bytes();
      input = first_row;
    }
  }

  Index width_;
  Index bytes_ = 0;  // Of all but the gathering step.
  std::vector<BlockFactor<Field>> column_bases_;
  BlockFactor<Field> right_halves_{0, false};
  std::vector<BlockFactor<Field>> inner_;
  BlockFactor<Field> gathering_{0, false};
  std::vector<BlockFactor<Field>> row_bases_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
