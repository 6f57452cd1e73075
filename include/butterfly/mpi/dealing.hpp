// Shares out an operator of any form that the leader holds whole.
//
// This is for a matrix that was small enough to be read whole, so it is simple and not tuned. The
// entries of each factor are grouped into blocks again, and those are dealt out in equal shares of
// their scalars. A row's leading one, as in an interpolative block, is not stored.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "butterfly/matrix/butterfly_matrix.hpp"
#include "butterfly/mpi/linking.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
class Dealer {
 public:
  Dealer(const Team& team, const StoredForm<Scalar>& form)
      : team_(team),
        is_square_(form.facts().has_direct_solve),
        input_(form.column_order({})),
        output_(form.row_order({})),
        positions_(first_indices(length(input_))),
        width_(length(input_) + length(output_)),
        steps_(team.size()) {
    stretches_ = {{0, team.even_shares(length(input_))}, {length(input_), {}}};
    for (Index l = form.facts().factor_count - 1; l >= 0; --l) deal(form.factor({}, l), l == 0);
  }

  std::vector<Parcel> parcels() && {
    std::vector<Parcel> all(team_.size());
    for (int p = 0; p < team_.size(); ++p)
      all[p].put(is_square_, input_, output_, width_, stretches_, std::exchange(steps_[p], {}));
    return all;
  }

  static Part<Scalar> part_from(const Team& team, Parcel& parcel) {
    SharedProgram<Scalar> shared;
    BlockProgram<Scalar>& program = shared.program;
    const bool is_square = parcel.next<bool>();
    parcel.take(program.input, program.output, program.width, shared.stretches, program.steps);
    return linked(team, std::move(shared), is_square ? PartKind::square_blocks : PartKind::any);
  }

 private:
  struct Row {
    Index number = 0;
    Index passed = -1;  // The position that it passes on, if any.
    Indices cols{};
    std::vector<Scalar> values{};

    bool joins(const Row& other) const {
      return cols == other.cols && (passed < 0) == (other.passed < 0);
    }
  };

  /// Those of a block follow each other.
  std::vector<Row> rows_of(const FactorEntries<Scalar>& factor) const {
    std::vector<Row> rows(factor.rows);
    for (Index i = 0; i < factor.rows; ++i) rows[i].number = i;
    auto entries = factor.entries;
    if (is_square_)
      std::sort(entries.begin(), entries.end(),
                [](const auto& a, const auto& b) { return a.j < b.j; });
    for (const auto& [i, j, value] : entries) {
      Row& row = rows[i];
      if (!is_square_ && value == Scalar{1} && row.passed < 0 && row.cols.empty()) {
        row.passed = positions_[j];
      } else {
        row.cols.push_back(positions_[j]);
        row.values.push_back(value);
      }
    }
    if (is_square_)
      std::stable_sort(rows.begin(), rows.end(),
                       [](const Row& a, const Row& b) { return a.cols[0] < b.cols[0]; });
    return rows;
  }

  /// The first row of each process. A square block is never cut.
  Indices shares_of(const std::vector<Row>& rows) const {
    double total = 0;
    for (const Row& row : rows) total += static_cast<double>(row.cols.size() + 1);
    Indices edges;
    double passed = 0;
    for (Index i = 0; i < length(rows); ++i) {
      const bool may_cut = !is_square_ || i == 0 || !rows[i].joins(rows[i - 1]);
      while (may_cut && passed * team_.size() >= total * static_cast<double>(edges.size()))
        edges.push_back(i);
      passed += static_cast<double>(rows[i].cols.size() + 1);
    }
    edges.resize(team_.size() + 1, length(rows));
    return edges;
  }

  /// Of those rows from `first` to `last` that pass a position on, or of the others.
  static BlockFactor<Scalar> blocks_of(const std::vector<Row>& rows, Index first, Index last,
                                       Index offset, bool passes) {
    BlockFactor<Scalar> factor(0, passes);
    for (Index end = first; first < last; first = end) {
      while (end < last && rows[end].joins(rows[first])) ++end;
      const Indices& cols = rows[first].cols;
      if ((rows[first].passed >= 0) != passes || (!passes && cols.empty())) continue;
      const Block block = factor.append_block({offset + first, end - first, 1}, length(cols));
      std::uint32_t* index = factor.indices_of(block);
      Scalar* value = factor.values_of(block);
      for (Index i = first; i < end && passes; ++i)
        *index++ = static_cast<std::uint32_t>(rows[i].passed);
      for (Index j = 0; j < length(cols); ++j) {
        *index++ = static_cast<std::uint32_t>(cols[j]);
        for (Index i = first; i < end; ++i) *value++ = rows[i].values[j];
      }
    }
    return factor;
  }

  void deal(const FactorEntries<Scalar>& factor, bool is_last) {
    const std::vector<Row> rows = rows_of(factor);
    const Indices edges = shares_of(rows);
    const Index offset = is_last ? length(input_) : std::exchange(width_, width_ + factor.rows);
    (is_last ? stretches_[1] : stretches_.emplace_back()) = {offset, edges};
    for (int p = 0; p < team_.size(); ++p) {
      steps_[p].push_back({blocks_of(rows, edges[p], edges[p + 1], offset, false)});
      if (!is_square_) steps_[p].push_back({blocks_of(rows, edges[p], edges[p + 1], offset, true)});
    }
    const Indices order = output_;
    positions_.resize(factor.rows);
    for (Index i = 0; i < factor.rows; ++i) {
      positions_[rows[i].number] = offset + i;
      if (is_last) output_[i] = order[rows[i].number];
    }
  }

  const Team& team_;
  bool is_square_;
  Indices input_;
  Indices output_;
  Indices positions_;  // Of the columns of the next factor.
  Index width_;
  std::vector<SharedStretch> stretches_;
  std::vector<std::vector<ProgramStep<Scalar>>> steps_;  // For each process.
};

/// Of the leader's `whole`, which is stored as it is meant: no transpose, in the user's order.
template <class Scalar>
Part<Scalar> dealt_out(const Team& team, const ButterflyMatrix<Scalar>& whole) {
  std::vector<Parcel> parcels(team.size());
  if (team.is_leader()) parcels = Dealer<Scalar>(team, *Stored::form(whole)).parcels();
  parcels = team.exchange(std::move(parcels));
  return Dealer<Scalar>::part_from(team, parcels[0]);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
