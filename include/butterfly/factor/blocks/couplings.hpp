// One block between active lines, in the least of three forms: dense, low rank, or a butterfly.
//
// A small block is read whole, and gets the low-rank fit. A large one is left where an oscillating
// kernel has stopped the bases from shrinking. It goes to the skeleton sweep, at the depth for
// which the ranks of a few sampled sub-blocks foretell the least storage. Depth 0 is a low-rank
// product. A few whole columns then check the result, since a node may have stray parts that the
// sweep's samples miss.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "butterfly/factor/any_rank/depth.hpp"
#include "butterfly/factor/blocks/bases.hpp"
#include "butterfly/linalg/low_rank.hpp"

namespace butterfly::detail {

/// A block that is left out has no values and no factors.
template <class Field>
struct Coupling {
  /// Above zero, `values` has the m x rank left half and then the rank x n right half. Otherwise it
  /// has the m x n block. All are column by column, and their product is unscaled.
  Index rank = 0;
  std::vector<Field> values{};
  std::vector<BlockFactor<Field>> factors{};  ///< Of a butterfly, from the leftmost.
  std::vector<Indices> edges{};               ///< Of that, as in a SharedChain.
};

/// A row node and a column node of one depth, and the lines that are active in them.
struct NodePair {
  const ActiveLines& rows;
  const ActiveLines& cols;
  int depth;
  Index row_node;
  Index column_node;

  Span row_span() const { return rows.of_node(depth, row_node); }
  Span column_span() const { return cols.of_node(depth, column_node); }

  /// Whether it is read whole, and so is no butterfly.
  bool is_small() const {
    constexpr Index largest = 128;  // Sampling a block of this side reads as much as it has.
    return std::min(row_span().count, column_span().count) <= largest;
  }

  /// The lines of a node `below` the pair's own, counted from the first of that.
  BUTTERFLY_OUTLINE Span part(bool of_rows, int below, Index number) const {
    const ActiveLines& lines = of_rows ? rows : cols;
    const Index node = of_rows ? row_node : column_node;
    const Span span = lines.of_node(depth + below, (node << below) + number);
    return {span.first - lines.of_node(depth, node).first, span.count};
  }
};

/// Of the coupling of a small pair.
template <class Field>
Coupling<Field> transposed(const Coupling<Field>& coupling, const NodePair& pair) {
  Coupling<Field> image{coupling.rank};
  if (coupling.values.empty()) return image;
  image.values.reserve(coupling.values.size());
  const auto append = [&](Index first, Index rows, Index cols) {
    for (Index i = 0; i < rows; ++i) {
      for (Index j = 0; j < cols; ++j)
        image.values.push_back(coupling.values[first + j * rows + i]);
    }
  };
  const Index m = pair.row_span().count;
  const Index n = pair.column_span().count;
  if (coupling.rank > 0) append(m * coupling.rank, coupling.rank, n);
  append(0, m, coupling.rank > 0 ? coupling.rank : n);
  return image;
}

/// Reuses its memory from block to block.
template <class Field>
class CouplingFitter {
 public:
  /// A team of several takes only pairs that are not small.
  explicit CouplingFitter(const EntrySource<Field>& source, const Team& team = alone())
      : source_(source), team_(team) {}

  Coupling<Field> fit(const NodePair& pair, Leeway leeway, const Context& context) {
    const Span rows = pair.row_span();
    const Span cols = pair.column_span();
    if (rows.count == 0 || cols.count == 0) return {};
    request_.rows = pair.rows.indices_in(rows);
    request_.cols = pair.cols.indices_in(cols);
    const double* const left = pair.rows.weights.data() + rows.first;
    const double* const right = pair.cols.weights.data() + cols.first;
    if (pair.is_small()) return fit_whole(left, right, leeway);
    const auto energy = [](const double* weights, Index count) {
      return std::inner_product(weights, weights + count, weights, 0.0);
    };
    leeway.energy /= energy(left, rows.count) * energy(right, cols.count);
    return fit_butterfly(pair, leeway, context);
  }

 private:
  Coupling<Field> fit_whole(const double* left, const double* right, Leeway leeway) {
    source_.read(request_);
    const Matrix<Field>& entries = request_.entries;
    const Index m = entries.rows();
    const Index n = entries.cols();
    block_.reset(m, n);
    double energy = 0;
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < m; ++i) block_[j].set(i, entries(i, j) * (left[i] * right[j]));
      energy += energy_of(block_[j], block_.padded());
    }
    const double allowed = leeway.with(energy);
    if (energy <= allowed) return {};
    const Index most = (m * n - 1) / (m + n);  // Above it, the dense block is smaller.
    // One more, with which the fit finds the leading directions better.
    const LowRank<Field> fitted = fitter_.fit(block_, allowed, most + 1, one_sweep);
    Index rank = 1;
    while (rank <= most && fitted.energy_beyond(rank) > allowed && rank < fitted.rank()) ++rank;
    const double unscale = 1 / source_.scale();
    Coupling<Field> coupling;
    if (rank > most || fitted.energy_beyond(rank) > allowed) {
      coupling.values.resize(m * n);
      for (Index k = 0; k < m * n; ++k) coupling.values[k] = entries(k) * unscale;
      return coupling;
    }
    coupling.rank = rank;
    coupling.values.resize(rank * (m + n));
    for (Index k = 0; k < rank; ++k) {
      for (Index i = 0; i < m; ++i)
        coupling.values[k * m + i] = fitted.images[k].get(i) / left[i] * unscale;
      for (Index j = 0; j < n; ++j)
        coupling.values[rank * m + j * rank + k] =
            conjugate(fitted.directions[k].get(j)) / right[j];
    }
    return coupling;
  }

  /// `leeway` is for one entry.
  Coupling<Field> fit_butterfly(const NodePair& pair, Leeway leeway, const Context& context) {
    constexpr int most_tries = 3;
    constexpr double first_row_share = 0.7;  // It triples with each try.
    constexpr double agrees = 2;             // Most fits leave a third of their leeway.
    constexpr Index least_leaf = 8;          // Below any rank that an oscillating kernel has.
    const Orders trees{request_.rows, request_.cols};
    const auto part = [&](bool of_rows, int below, Index number) {
      return pair.part(of_rows, below, number);
    };
    Random random = context.random;
    const int deepest = ceil_log2(std::min(length(trees.rows), length(trees.cols)) / least_leaf);
    const DepthChoice choice =
        cheapest_depth(team_, source_, trees, part, deepest, leeway, {1, 1}, random);
    SkeletonRules rules{choice.depth, std::numeric_limits<int>::max(), choice.mean_square};
    // Fewer than for a whole matrix, since a failed check repeats only this block.
    if (choice.rank) rules.most_first_rows = 2 * *choice.rank + 4;
    rules.row_share = first_row_share;
    for (int tries = 1;; ++tries, rules.row_share *= 3) {
      SharedChain<Field> fit = SkeletonSweep<Field>(source_, trees, part, rules, random.fork(tries),
                                                    context.threads, team_)
                                   .run(context.tracker);
      if (tries == most_tries ||
          mean_square_error(fit, random) <= agrees * rules.mean_square * (rules.depth + 1))
        return {0, {}, std::move(fit.chain.factors), std::move(fit.edges)};
    }
  }

  /// In a few whole columns, which cross every row. One product with a signed sum of them does.
  double mean_square_error(const SharedChain<Field>& fit, Random& random) {
    constexpr Index checked_columns = 20;
    const BlockChain<Field>& chain = fit.chain;
    const Indices places = stratified_indices(length(chain.input), checked_columns, random);
    const Span inputs = team_.own_stretch(fit.edges.front());
    const Span outputs = team_.own_stretch(fit.edges.back());
    const auto first_row = chain.output.begin() + outputs.first;
    request_.rows.assign(first_row, first_row + outputs.count);
    request_.cols.clear();
    std::vector<Field> signs;
    std::vector<Field> y(inputs.count);  // This process's stretch of each vector in turn.
    for (const Index j : places) {
      request_.cols.push_back(chain.input[j]);
      signs.push_back(random.below(2) == 0 ? 1 : -1);
      if (place_in(inputs, j) >= 0) y[place_in(inputs, j)] = signs.back();
    }
    source_.read(request_);
    for (Index k = 1; k < length(fit.edges); ++k) {
      const BlockFactor<Field>& factor = chain.factors[length(chain.factors) - k];
      const std::vector<Field> z = team_.fetched(y, fit.edges[k - 1], factor.indices);
      const Span own = team_.own_stretch(fit.edges[k]);
      y.assign(own.count, Field{0});
      factor.for_each_term(
          [&](Index i, Index j, Field value) { y[i - own.first] += value * z[j]; });
    }
    double sum = 0;
    for (Index i = 0; i < length(y); ++i) {
      Field rest = y[i] * source_.scale();
      for (Index k = 0; k < length(signs); ++k) rest -= request_.entries(i, k) * signs[k];
      sum += squared(rest);
    }
    return team_.sum(sum) / product_of(length(chain.output), length(places));
  }

  const EntrySource<Field>& source_;
  const Team& team_;
  Submatrix<Field> request_;
  Columns<Field> block_;
  LowRankFitter<Field> fitter_;
};

}  // namespace butterfly::detail
