// A tiling from samples, by a team.
//
// On some whole column subtrees, the first levels are a tiling of their own, and so are the last
// levels on some whole row subtrees. Each process samples one of each (sampled.hpp). Between the
// two, all exchange their skeletons, and that is also the one exchange of the product.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "butterfly/detail/team.hpp"
#include "butterfly/factor/tiling/sampled.hpp"
#include "butterfly/matrix/shares.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Field>
class SharedTiling {
 public:
  SharedTiling(const Team& team, const EntrySource<Field>& source, const Orders& trees,
               const Context& context)
      : team_(team),
        source_(source),
        trees_(trees),
        context_(context),
        sizes_(row_sizes_of(trees)),
        levels_(length(trees.levels)) {
    // The cut at which the side with fewer nodes has most.
    for (Index l = 1; l < levels_; ++l) {
      if (std::min(row_count(l), column_count(l)) >
          std::min(row_count(middle_), column_count(middle_)))
        middle_ = l;
    }
  }

  SharedChain<Field> run() && {
    SharedChain<Field> shared{{trees_.cols, trees_.rows, {}}, {column_edges(0)}, trees_.levels};
    const Span leaves = team_.own_stretch(column_edges(0));
    Matrix<Index> skeletons(leaves.count, 1);
    std::copy_n(trees_.cols.begin() + leaves.first, leaves.count, skeletons.data());
    for (Index l = 0; l < levels_; ++l) {
      if (l == middle_) skeletons = by_row_nodes(skeletons);
      shared.chain.factors.push_back(factor_of(l, fit_level(l, skeletons)));
      Indices& edges =
          shared.edges.emplace_back(l < middle_ ? column_edges(l + 1) : row_edges(l + 1));
      for (Index& edge : edges) edge *= l < middle_ ? row_count(l + 1) : column_count(l + 1);
    }
    std::reverse(shared.chain.factors.begin(), shared.chain.factors.end());
    return shared;
  }

 private:
  // Cut l lies before level l.
  Index row_count(Index cut) const {
    return cut == 0 ? 1 : trees_.levels[cut - 1].row_children.back();
  }
  Index column_count(Index cut) const {
    return cut == levels_ ? 1 : trees_.levels[cut].column_children.back();
  }

  /// Of the processes' column nodes, up to the middle.
  Indices column_edges(Index cut) const {
    Indices edges = team_.even_shares(column_count(middle_));
    for (Index l = middle_ - 1; l >= cut; --l) {
      for (Index& edge : edges) edge = trees_.levels[l].column_children[edge];
    }
    return edges;
  }

  /// Of their row nodes, from the middle on.
  Indices row_edges(Index cut) const {
    Indices edges = team_.even_shares(row_count(middle_));
    for (Index l = middle_; l < cut; ++l) {
      for (Index& edge : edges) edge = trees_.levels[l].row_children[edge];
    }
    return edges;
  }

  /// This process's row nodes before level l, and its column nodes after it.
  Span parents(Index l) const {
    return l < middle_ ? Span{0, row_count(l)} : team_.own_stretch(row_edges(l));
  }
  Span merged(Index l) const {
    return l < middle_ ? team_.own_stretch(column_edges(l + 1)) : Span{0, column_count(l + 1)};
  }

  /// The edges of some stretches, from zero on.
  static Indices edges_within(const Indices& edges, Span stretches) {
    Indices some(edges.begin() + stretches.first,
                 edges.begin() + stretches.first + stretches.count + 1);
    for (Index& edge : some) edge -= edges[stretches.first];
    return some;
  }

  /// From this process's column nodes on all row nodes, to all column nodes on its row nodes.
  Matrix<Index> by_row_nodes(const Matrix<Index>& skeletons) const {
    const Indices rows = row_edges(middle_);
    const Indices cols = column_edges(middle_);
    std::vector<Parcel> parcels(team_.size());
    for (int p = 0; p < team_.size(); ++p)
      parcels[p].put(Indices(skeletons.data() + rows[p] * skeletons.rows(),
                             skeletons.data() + rows[p + 1] * skeletons.rows()));
    parcels = team_.exchange(std::move(parcels));
    Matrix<Index> turned(cols.back(), team_.own_stretch(rows).count);
    for (int p = 0; p < team_.size(); ++p) {
      const auto part = parcels[p].next<Indices>();
      const auto [first, count] = stretch_of(cols, p);
      for (Index k = 0; k < length(part); ++k) turned(first + k % count, k / count) = part[k];
    }
    return turned;
  }

  /// Returns this process's part of the stage, and leaves the skeletons after it.
  Matrix<Field> fit_level(Index l, Matrix<Index>& skeletons) const {
    const TilingLevel& whole = trees_.levels[l];
    const TilingLevel level{edges_within(whole.row_children, parents(l)),
                            edges_within(whole.column_children, merged(l))};
    const Span children{whole.row_children[parents(l).first], level.row_children.back()};
    const Indices all = edges_of(sizes_[l]);
    const auto leaves = trees_.rows.begin();
    const Sets rows{{leaves + all[children.first], leaves + all[children.first + children.count]},
                    edges_within(all, children)};
    const Context context{context_.random.fork(l).fork(team_.rank()), context_.threads,
                          context_.tracker.step(l, levels_)};
    Matrix<Field> stage;
    if (l + 1 < levels_) {
      skeletons = sampled_level<Field>(source_, level, rows, skeletons, stage, context);
    } else if (children.count > 0) {
      stage = sampled_last_stage<Field>(source_, {rows.members, {}, {level}}, skeletons, context);
    }
    return stage;
  }

  /// Up to the middle a vector runs column node by column node, and after it row node by row node.
  Index position(Index cut, Index r, Index c) const {
    return cut <= middle_ ? c * row_count(cut) + r : r * column_count(cut) + c;
  }

  BlockFactor<Field> factor_of(Index l, const Matrix<Field>& stage) const {
    const Indices& rows = trees_.levels[l].row_children;
    const Indices& cols = trees_.levels[l].column_children;
    const Span down = parents(l);
    const Span across = merged(l);
    require_numbers_for(product_of(row_count(l + 1), column_count(l + 1)));
    BlockFactor<Field> factor(row_count(l) * column_count(l), false);
    const auto for_each_block = [&](FunctionRef<void(Index, Index)> use) {
      for (Index k = 0; k < down.count * across.count; ++k)
        use(down.first + k / across.count, across.first + k % across.count);
    };
    for_each_block([&](Index r, Index c) {
      factor.add_block({position(l + 1, rows[r], c), rows[r + 1] - rows[r],
                        l < middle_ ? 1 : column_count(l + 1)},
                       cols[c + 1] - cols[c]);
    });
    factor.rows = row_count(l + 1) * column_count(l + 1);
    factor.allocate(context_.threads);
    std::uint32_t* index = factor.indices.data();
    Field* value = factor.values.data();
    for_each_block([&](Index r, Index c) {
      for (Index j = cols[c]; j < cols[c + 1]; ++j) {
        *index++ = static_cast<std::uint32_t>(position(l, r, j));
        for (Index i = rows[r]; i < rows[r + 1]; ++i)
          *value++ = stage(j - cols[across.first], i - rows[down.first]);
      }
    });
    return factor;
  }

  const Team& team_;
  const EntrySource<Field>& source_;
  const Orders& trees_;
  Context context_;
  LevelSizes sizes_;
  Index levels_;
  Index middle_ = 0;  // The first level that goes by row nodes.
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
