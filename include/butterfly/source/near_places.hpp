// A - B on and beside the diagonal, where real matrices have their exceptions.
//
// That is read in two senses: around the diagonal of the user's order, and between each row and
// its nearest columns. Those go by the points, or without any by their places in the trees. If
// the kernel has a compact support, all columns within it count as near: its edge cuts a few
// entries off many blocks.
//
// The places are cut into tiles. A cheap test clears most entries, and only the others are compared
// with the operator one by one:
//
// - Where a tile's lines are neighbours in the trees, they share their paths through the operator.
//   One random combination of its rows is compared.
// - Where the user's order has nothing to do with the trees, the band is narrower. An entry is
//   cleared if it has rank one with the next row and the next column of the trees.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/matrix/entries.hpp"
#include "butterfly/source/matrix_source.hpp"
#include "butterfly/source/odd_entries.hpp"
#include "butterfly/source/unusual_lines.hpp"
#include "butterfly/structure/balls.hpp"

namespace butterfly::detail {

/// How far from each row the columns count as near.
struct Neighbourhood {
  double support = 0;  ///< Its radius, if the kernel has a compact one.
  Index wide = 0;      ///< So many more around each tile.
  /// For a rough fit: just those and each row's two nearest, so that their number is known.
  bool is_wide_alone = false;
};

template <class Scalar>
class NearPlaces {
 public:
  using Field = Wide<Scalar>;

  /// Collective. Each process reads the `rows` that it has of the operator. The trees must outlive
  /// it.
  NearPlaces(const MatrixSource<Scalar>& source, EntryReader<Scalar> reader, Indices rows,
             const Orders& trees, const Geometry& geometry, Neighbourhood reach, double threshold,
             const Context& context)
      : source_(source),
        trees_(trees),
        places_{inverse_order(trees.rows), inverse_order(trees.cols)},
        reader_(std::move(reader)),
        context_(context),

        sieve_{threshold},
        rows_(std::move(rows)) {
    std::sort(rows_.begin(), rows_.end());
    if (!reach.is_wide_alone)
      read_in_batches(centres_[0], usual_batch, [&](Span span) { return band(span); });
    sieve_.matrix = 0;  // The two senses of the diagonal may be one, and this must not overstate.
    std::sort(rows_.begin(), rows_.end(),
              [&](Index a, Index b) { return places_.rows[a] < places_.rows[b]; });
    std::optional<Balls> balls;
    if (geometry.is_one_space())
      balls.emplace(*geometry.cols, trees.cols, ceil_log2(source.cols() / tile_rows + 1));
    read_in_batches(
        centres_[1], reach.support > 0 || reach.wide > 0 ? 4 * tile_rows : usual_batch,
        [&](Span span) {
          Tile tile{{rows_in(span), {}, {}}, {}};
          Indices places;
          std::vector<const double*> points;
          for (const Index i : tile.block.rows) {
            if (balls) points.push_back((*geometry.rows)[i]);
            const Indices nearest =
                balls ? balls->nearest(points.back(), reach.is_wide_alone ? 2 : neighbours)
                      : across_the_trees(i, reach.is_wide_alone ? 0 : narrow_reach);
            places.insert(places.end(), nearest.begin(), nearest.end());
            tile.centres.push_back(trees.cols[nearest[0]]);
          }
          if (reach.support > 0) balls->add_within(reach.support, points, places);
          if (reach.wide > 0) {
            const Index middle = span.count / 2;
            const Indices more = balls ? balls->nearest(points[middle], reach.wide)
                                       : across_the_trees(tile.block.rows[middle], reach.wide / 2);
            places.insert(places.end(), more.begin(), more.end());
          }
          for (Index& place : places) place = trees.cols[place];
          std::sort(places.begin(), places.end());
          tile.block.cols.assign(places.begin(), std::unique(places.begin(), places.end()));
          return std::vector{std::move(tile)};
        });
  }

  /// What this process has seen. An entry may be there twice.
  Sieve<Scalar>& sieve() { return sieve_; }

  /// This process's rows whose diagonal entry, in either sense, is unlike those of their neighbours
  /// by more than that energy.
  std::array<Indices, 2> unusual_rows(double least) const {
    const auto among = [&](const std::vector<Field>& values) {
      return unusual_lines(rows_, least,
                           [&](Index i, Index k) { return squared(values[i] - values[k]); });
    };
    return {among(centres_[0]), among(centres_[1])};
  }

 private:
  static constexpr Index tile_rows = 16;
  static constexpr Index usual_batch = 64 * tile_rows;
  static constexpr Index neighbours = 9;  // On a grid in a plane, a point and all that touch it.
  static constexpr Index wide_reach = 8;  // On each side of the diagonal.
  static constexpr Index narrow_reach = 2;

  struct Tile {
    /// Its columns rise. A scattered one has twice the lines: after its own, the next of each.
    Submatrix<Field> block;
    Indices centres;  ///< For each of its own rows, the user's index of its diagonal column.
    bool is_scattered = false;

    Index width() const { return length(block.cols) / (is_scattered ? 2 : 1); }
    /// The first at or after the user's j.
    Index column_of(Index j) const {
      return std::lower_bound(block.cols.begin(), block.cols.begin() + width(), j) -
             block.cols.begin();
    }
  };

  /// The entries of one row of a tile that are yet to be compared.
  struct Doubt {
    const Tile* tile;
    Index row;
    Indices cols;
  };

  Indices rows_in(Span span) const {
    return {rows_.begin() + span.first, rows_.begin() + span.first + span.count};
  }

  Indices columns_around(Index first, Index last, Index reach) const {
    const Index end = std::min(source_.cols(), last + reach + 1);
    return consecutive_indices(std::clamp<Index>(first - reach, 0, end), end);
  }

  bool are_scattered(Indices cols) const {
    constexpr Index most_jumps = 3;  // A tree cuts a curve here and there.
    for (Index& j : cols) j = places_.cols[j];
    std::sort(cols.begin(), cols.end());
    Index jumps = 0;
    for (Index k = 1; k < length(cols); ++k) jumps += cols[k] - cols[k - 1] > tile_rows ? 1 : 0;
    return jumps > most_jumps;
  }

  static void append_next(Indices& lines, const Indices& order, const Indices& places) {
    for (Index k = 0, count = length(lines); k < count; ++k)
      lines.push_back(order[std::min(places[lines[k]] ^ 1, length(order) - 1)]);
  }

  std::vector<Tile> band(Span span) const {
    std::vector<Tile> tiles;
    const Index last = span.first + span.count;
    for (Index k = span.first, end = k; k < last; k = end) {
      const bool is_scattered =
          are_scattered(columns_around(rows_[k], rows_[k] + tile_rows, wide_reach));
      while (end < last && rows_[end] < rows_[k] + (is_scattered ? tile_rows / 2 : tile_rows))
        ++end;
      const Indices rows = rows_in({k, end - k});
      const Indices cols =
          columns_around(rows.front(), rows.back(), is_scattered ? narrow_reach : wide_reach);
      Tile& tile = tiles.emplace_back(Tile{{rows, cols, {}}, rows, is_scattered});
      if (!is_scattered) continue;
      append_next(tile.block.rows, trees_.rows, places_.rows);
      append_next(tile.block.cols, trees_.cols, places_.cols);
    }
    return tiles;
  }

  /// The places in the columns' tree at and beside that of a row in its own.
  Indices across_the_trees(Index row, Index reach) const {
    const auto centre =
        static_cast<Index>(std::int64_t{places_.rows[row]} * source_.cols() / source_.rows());
    Indices places = columns_around(centre, centre, reach);
    places.insert(places.begin(), centre);
    return places;
  }

  /// Notes each row's diagonal entry in `centres`.
  void read_in_batches(std::vector<Field>& centres, Index batch,
                       FunctionRef<std::vector<Tile>(Span)> tiles_of) {
    const Index n = length(rows_);
    centres.resize(source_.rows());
    for (Index top = 0; source_.team().any(top < n); top += batch) {
      const Index count = std::clamp<Index>(n - top, 0, batch);
      std::vector<std::vector<Tile>> lists((count + tile_rows - 1) / tile_rows);
      context_.for_ranges(length(lists), 256 * tile_rows, [&](Index first, Index last) {
        for (Index k = first; k < last; ++k) {
          lists[k] = tiles_of({top + k * tile_rows, std::min(tile_rows, count - k * tile_rows)});
          for (Tile& tile : lists[k]) source_.read(tile.block);
        }
      });
      std::vector<const Tile*> together;
      std::vector<Doubt> doubts;
      for (const std::vector<Tile>& list : lists) {
        for (const Tile& tile : list) {
          tile.is_scattered ? test_for_rank_one(tile, doubts) : together.push_back(&tile);
          for (Index i = 0; i < length(tile.centres); ++i) {
            const Index j = tile.column_of(tile.centres[i]);
            if (j < tile.width()) centres[tile.block.rows[i]] = tile.block.entries(i, j);
          }
        }
      }
      test_in_combination(together, context_.random.fork(top), doubts);
      compare(doubts);
    }
  }

  void test_for_rank_one(const Tile& tile, std::vector<Doubt>& doubts) const {
    // Entries this far above the threshold matter only in such numbers that drawn lines meet them.
    constexpr double leniency = 64;
    const Matrix<Field>& a = tile.block.entries;
    const Index height = length(tile.centres);
    const Index width = tile.width();
    for (Index i = 0; i < height; ++i) {
      Doubt doubt{&tile, i, {}};
      const Index end = tile.column_of(tile.centres[i] + narrow_reach + 1);
      for (Index j = tile.column_of(tile.centres[i] - narrow_reach); j < end; ++j) {
        const Field corner = a(height + i, width + j);
        const Field foretold =
            corner != Field{0} ? a(i, width + j) * a(height + i, j) / corner : Field{0};
        const bool is_own_next = tile.block.rows[i] == tile.block.rows[height + i] ||
                                 tile.block.cols[j] == tile.block.cols[width + j];
        if (is_own_next || !(squared(a(i, j) - foretold) <= leniency * sieve_.threshold))
          doubt.cols.push_back(j);
      }
      if (!doubt.cols.empty()) doubts.push_back(std::move(doubt));
    }
  }

  /// The tiles that pass go to the bulk.
  void test_in_combination(const std::vector<const Tile*>& tiles, Random random,
                           std::vector<Doubt>& doubts) {
    // Of the weights. They differ in size, so that two equal errors do not cancel.
    constexpr double least = 0.5;
    constexpr double mean_square = 13.0 / 12;
    std::vector<RowSum<Scalar>> sums;
    for (const Tile* tile : tiles) {
      sums.push_back(
          {tile->block.rows, std::vector<double>(tile->block.rows.size()), tile->block.cols});
      for (double& weight : sums.back().weights)
        weight = (least + random.uniform()) * (random.below(2) == 0 ? 1 : -1);
    }
    reader_(sums, context_.threads);
    for (Index k = 0; k < length(sums); ++k) {
      const Matrix<Field>& entries = tiles[k]->block.entries;
      Indices cols;
      for (Index j = 0; j < entries.cols(); ++j) {
        Field rest = Field(sums[k].values[j]) * source_.scale();
        double energy = 0;
        for (Index i = 0; i < entries.rows(); ++i) {
          rest -= entries(i, j) * sums[k].weights[i];
          energy += squared(entries(i, j));
        }
        if (squared(rest) > squared(least) * sieve_.threshold) {
          cols.push_back(j);
        } else {
          sieve_.matrix += energy;
          sieve_.difference += squared(rest) / mean_square;
        }
      }
      for (Index i = 0; i < entries.rows() && !cols.empty(); ++i)
        doubts.push_back({tiles[k], i, cols});
    }
  }

  void compare(const std::vector<Doubt>& doubts) {
    std::vector<RowSum<Scalar>> sums;
    for (const auto& [tile, row, cols] : doubts) {
      sums.push_back({{tile->block.rows[row]}, {1.0}, cols});
      for (Index& j : sums.back().cols) j = tile->block.cols[j];
    }
    reader_(sums, context_.threads);
    for (Index k = 0; k < length(sums); ++k) {
      const auto& [tile, row, cols] = doubts[k];
      for (Index j = 0; j < length(cols); ++j) {
        sieve_.add(sums[k].rows[0], sums[k].cols[j], tile->block.entries(row, cols[j]),
                   Field(sums[k].values[j]) * source_.scale());
      }
    }
  }

  const MatrixSource<Scalar>& source_;
  const Orders& trees_;
  Orders places_;  // Of each line in its tree.
  EntryReader<Scalar> reader_;
  Context context_;
  Sieve<Scalar> sieve_;
  Indices rows_;                               // In the end they are in the tree's order.
  std::array<std::vector<Field>, 2> centres_;  // In both senses, by the user's index of the row.
};

}  // namespace butterfly::detail
