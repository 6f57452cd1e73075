// The stored form of a tiling: the rank-one model with any radices. Square blocks give it a solve.
#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "butterfly/detail/span.hpp"
#include "butterfly/matrix/tiling/product.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
class TilingForm final : public StoredForm<Scalar> {
 public:
  static constexpr int saved_tag = 4;

  explicit TilingForm(Tiling<Scalar> tiling)
      : StoredForm<Scalar>(facts_of(tiling.trees)), tiling_(std::move(tiling)), product_(tiling_) {}

  const Tiling<Scalar>& tiling() const { return tiling_; }

  void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
             int threads) const override {
    product_.apply(variant, x, y, threads);
  }

  /// In O(N) each, since one path leads from each input to each output.
  std::vector<Scalar> lines(bool are_rows, const Indices& indices, int /*threads*/) const override {
    const Indices& across = are_rows ? tiling_.trees.cols : tiling_.trees.rows;
    const Indices& own = are_rows ? tiling_.trees.rows : tiling_.trees.cols;
    std::vector<Scalar> all(indices.size() * across.size());
    std::vector<Scalar> weights(across.size());
    for (Index k = 0; k < length(indices); ++k) {
      expand(are_rows, std::find(own.begin(), own.end(), indices[k]) - own.begin(), weights.data());
      for (Index j = 0; j < length(across); ++j) all[k * length(across) + across[j]] = weights[j];
    }
    return all;
  }

  FactorEntries<Scalar> factor(Variant variant, Index l) const override {
    const Index t = variant.transposed ? l : length(tiling_.stages) - 1 - l;
    const auto& [rows, cols] = tiling_.trees.levels[t];
    FactorEntries<Scalar> result{
        rows.back() * stretch_count(cols), stretch_count(rows) * cols.back(), {}};
    for (Index r = 0, node = 0; r < rows.back(); ++r) {
      if (r == rows[node + 1]) ++node;
      for (Index j = 0, c = 0; j < cols.back(); ++j) {
        if (j == cols[c + 1]) ++c;
        result.add(r * stretch_count(cols) + c, node * cols.back() + j, tiling_.stages[t](j, r));
      }
    }
    result.turn(variant);
    return result;
  }

  Indices row_order(Variant variant) const override {
    return variant.transposed ? tiling_.trees.cols : tiling_.trees.rows;
  }
  Indices column_order(Variant variant) const override {
    return variant.transposed ? tiling_.trees.rows : tiling_.trees.cols;
  }

  std::string in_words() const override {
    return "radices " + radices_in_words(tiling_.trees.levels);
  }

  template <class Other>
  Tiling<Other> cast() const {
    Tiling<Other> result{tiling_.trees, {}};
    for (const Matrix<Scalar>& stage : tiling_.stages) {
      const Index l = length(tiling_.stages) - 1 - length(result.stages);
      cast_values(stage.data(), stage.size(), l,
                  result.stages.emplace_back(stage.rows(), stage.cols()).data());
    }
    return result;
  }

  template <class Writer>
  void write(Writer& out) const {
    out.put_order(tiling_.trees.cols);
    out.put_order(tiling_.trees.rows);
    out.put({length(tiling_.stages)});
    for (Index t = 0; t < length(tiling_.stages); ++t) {
      out.put_edges(tiling_.trees.levels[t].row_children);
      out.put_edges(tiling_.trees.levels[t].column_children);
      out.put_scalars(tiling_.stages[t].data(), tiling_.stages[t].size());
    }
  }

  template <class Reader>
  static Tiling<Scalar> read(Reader& in) {
    Tiling<Scalar> tiling;
    tiling.trees.cols = in.read_order();
    tiling.trees.rows = in.read_order();
    Index row_nodes = 1;
    Index column_nodes = length(tiling.trees.cols);
    for (Index left = in.next_size("the number of levels"); left > 0; --left) {
      TilingLevel level{in.read_edges(1), in.read_edges(1)};
      in.require(stretch_count(level.row_children) == row_nodes &&
                     level.column_children.back() == column_nodes &&
                     in.has_scalars(column_nodes, level.row_children.back()),
                 "a level's size");
      row_nodes = level.row_children.back();
      Matrix<Scalar>& stage = tiling.stages.emplace_back(column_nodes, row_nodes);
      in.read_scalars(stage.data(), stage.size());
      column_nodes = stretch_count(level.column_children);
      tiling.trees.levels.push_back(std::move(level));
    }
    in.require(
        !tiling.stages.empty() && row_nodes == length(tiling.trees.rows) && column_nodes == 1,
        "the number of levels");
    return tiling;
  }

 private:
  /// The line at that place of its tree, in the order of the other tree.
  void expand(bool is_row, Index place, Scalar* weights) const {
    weights[0] = 1;
    for (Index k = 0, count = length(tiling_.stages); k < count; ++k) {
      const Index t = is_row ? count - 1 - k : k;
      const auto& [rows, cols] = tiling_.trees.levels[t];
      const Indices& own = is_row ? rows : cols;
      const Indices& across = is_row ? cols : rows;
      const View<Scalar> stage = view_of(tiling_.stages[t]);
      const View<Scalar> factors = is_row ? stage : stage.transposed();
      for (Index node = stretch_count(across) - 1; node >= 0; --node) {
        const Scalar weight = weights[node];
        for (Index j = across[node]; j < across[node + 1]; ++j)
          weights[j] = weight * factors(j, place);
      }
      place = stretch_holding(own, place);
    }
  }

  static FormFacts facts_of(const Orders& trees) {
    const Index scalars = saturated(scalars_of(trees.levels));
    Index indices = length(trees.rows) + length(trees.cols);
    for (const TilingLevel& level : trees.levels)
      indices += length(level.row_children) + length(level.column_children);
    return {saved_tag,
            length(trees.rows),
            length(trees.cols),
            length(trees.levels),
            scalars,
            scalars - scalings_of(trees.levels),
            scalars * Index{sizeof(Scalar)} + indices * Index{sizeof(Index)},
            has_square_blocks(trees.levels)};
  }

  Tiling<Scalar> tiling_;
  TilingProduct<Scalar> product_;
};

template <class Scalar>
std::shared_ptr<const StoredForm<Scalar>> make_form(Tiling<Scalar> tiling) {
  return std::make_shared<TilingForm<Scalar>>(std::move(tiling));
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
