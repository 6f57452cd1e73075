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
        rows_(std::move(rows)),
        are_inferred_(geometry.is_one_space() && geometry.rows->are_inferred) {
    for (std::vector<Mark>& marks : marks_) marks.resize(source.rows());
    unforetold_ = {std::vector<float>(source.cols()), std::vector<float>(source.rows())};
    std::sort(rows_.begin(), rows_.end());
    if (!reach.is_wide_alone)
      read_in_batches(length(rows_), &marks_[0], usual_batch,
                      [&](Span span) { return band(span); });
    sieve_.matrix = 0;  // The two senses of the diagonal may be one, and this must not overstate.
    std::sort(rows_.begin(), rows_.end(),
              [&](Index a, Index b) { return places_.rows[a] < places_.rows[b]; });
    std::optional<Balls> balls;
    if (geometry.is_one_space())
      balls.emplace(*geometry.cols, trees.cols, ceil_log2(source.cols() / tile_rows + 1));
    read_in_batches(
        length(rows_), &marks_[1],
        reach.support > 0 || reach.wide > 0 ? 4 * tile_rows : usual_batch, [&](Span span) {
          Tile tile{{rows_in(span), {}, {}}, {}};
          Indices places;
          std::vector<const double*> points;
          for (const Index i : tile.block.rows) {
            if (balls) points.push_back((*geometry.rows)[i]);
            const Indices nearest =
                balls ? balls->nearest(points.back(), reach.is_wide_alone ? 2 : neighbours)
                      : across_the_trees(i, reach.is_wide_alone ? 0 : narrow_reach / 2);
            places.insert(places.end(), nearest.begin(), nearest.end());
            tile.centres.push_back(trees.cols[nearest[0]]);
          }
          if (reach.support > 0) balls->add_within(overshoot * reach.support, points, places);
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

  /// Collective. Compares those of the rows that this process has with all the columns.
  void read_between(Indices rows, Indices cols) {
    const auto in_tree = [&](Index a, Index b) { return places_.rows[a] < places_.rows[b]; };
    const auto is_foreign = [&](Index i) {
      return !std::binary_search(rows_.begin(), rows_.end(), i, in_tree);
    };
    rows.erase(std::remove_if(rows.begin(), rows.end(), is_foreign), rows.end());
    std::sort(rows.begin(), rows.end(), in_tree);
    std::sort(cols.begin(), cols.end());
    read_in_batches(cols.empty() ? 0 : length(rows), nullptr, 4 * tile_rows, [&](Span span) {
      const auto first = rows.begin() + span.first;
      return std::vector{Tile{{{first, first + span.count}, cols, {}}, {}}};
    });
  }

  /// What this process has seen. An entry may be there twice.
  Sieve<Scalar>& sieve() { return sieve_; }

  /// Lists of columns and rows that are unlike their neighbours by more than that energy: in the
  /// diagonal entry of either sense, and in what could not be foretold.
  std::vector<std::array<Indices, 2>> unusual(double least) const {
    std::vector<std::array<Indices, 2>> lists;
    for (const std::vector<Mark>& marks : marks_) {
      auto& [cols, rows] = lists.emplace_back();
      rows = unusual_lines(rows_, least, [&](Index i, Index k) {
        const bool has_peak = 16 * squared(marks[i].value) > squared(marks[k].value);
        return are_peaks(marks) && has_peak ? 0 : squared(marks[i].value - marks[k].value);
      });
      for (const Index i : rows) cols.push_back(marks[i].column);
    }
    auto& unforetold = lists.emplace_back();
    for (const bool of_rows : {false, true}) {
      const std::vector<float>& sizes = unforetold_[of_rows];
      unforetold[of_rows] = unusual_lines(
          of_rows ? rows_ : trees_.cols, least,
          [&](Index i, Index k) { return squared(std::max(0.0F, sizes[i] - sizes[k])); });
    }
    return lists;
  }

 private:
  static constexpr Index tile_rows = 16;
  static constexpr Index usual_batch = 64 * tile_rows;
  static constexpr Index neighbours = 9;  // On a grid in a plane, a point and all that touch it.
  static constexpr Index wide_reach = 8;  // On each side of the diagonal.
  static constexpr Index narrow_reach = 4;
  /// A fit carries a kernel on beyond the edge of its support, up to the next line that it sampled.
  static constexpr double overshoot = 1.125;
  // The weights of a combination differ in size, so that two equal errors do not cancel.
  static constexpr double least_weight = 0.5;
  static constexpr double mean_square_weight = 13.0 / 12;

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

  /// A row's diagonal entry.
  struct Mark {
    Field value{};
    Index column = 0;
  };

  /// The entries of one row of a tile that are yet to be compared.
  struct Doubt {
    const Tile* tile;
    Index row;
    Indices cols;
  };

  /// A row whose point was inferred wrongly lacks the peak that the others have.
  bool are_peaks(const std::vector<Mark>& marks) const {
    return are_inferred_ && &marks == &marks_[1];
  }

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

  /// Of n rows. Notes the entry at each centre of a tile in `marks`.
  void read_in_batches(Index n, std::vector<Mark>* marks, Index batch,
                       FunctionRef<std::vector<Tile>(Span)> tiles_of) {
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
            Index j = tile.column_of(tile.centres[i]);
            for (Index k = 0; are_peaks(*marks) && k < tile.width(); ++k) {
              if (squared(tile.block.entries(i, k)) > squared(tile.block.entries(i, j))) j = k;
            }
            if (j < tile.width())
              (*marks)[tile.block.rows[i]] = {tile.block.entries(i, j), tile.block.cols[j]};
          }
        }
      }
      test_in_combination(together, context_.random.fork(top), doubts);
      compare(doubts);
    }
  }

  void test_for_rank_one(const Tile& tile, std::vector<Doubt>& doubts) {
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
        if (tile.block.cols[j] == tile.centres[i]) continue;
        const auto size = static_cast<float>(std::sqrt(squared(a(i, j) - foretold)));
        for (float* most :
             {&unforetold_[0][tile.block.cols[j]], &unforetold_[1][tile.block.rows[i]]})
          *most = std::max(*most, size);
      }
      if (!doubt.cols.empty()) doubts.push_back(std::move(doubt));
    }
  }

  /// For each column of each tile, the energy of a random combination of the rows of A - B.
  std::vector<double> combined_rests(const std::vector<const Tile*>& tiles, Random& random) const {
    std::vector<RowSum<Scalar>> sums;
    for (const Tile* tile : tiles) {
      sums.push_back(
          {tile->block.rows, std::vector<double>(tile->block.rows.size()), tile->block.cols});
      for (double& weight : sums.back().weights)
        weight = (least_weight + random.uniform()) * (random.below(2) == 0 ? 1 : -1);
    }
    reader_(sums, context_.threads);
    std::vector<double> rests;
    for (Index k = 0; k < length(sums); ++k) {
      const Matrix<Field>& entries = tiles[k]->block.entries;
      for (Index j = 0; j < entries.cols(); ++j) {
        Field rest = Field(sums[k].values[j]) * source_.scale();
        for (Index i = 0; i < entries.rows(); ++i) rest -= entries(i, j) * sums[k].weights[i];
        rests.push_back(squared(rest));
      }
    }
    return rests;
  }

  /// The columns that pass go to the bulk.
  void test_in_combination(const std::vector<const Tile*>& tiles, Random random,
                           std::vector<Doubt>& doubts) {
    const auto fails = [&](double rest) { return rest > squared(least_weight) * sieve_.threshold; };
    const std::vector<double> rests = combined_rests(tiles, random);
    // Among thousands of odd columns, the errors in some cancel. They do not do so twice.
    const bool has_odd = source_.team().any(std::any_of(rests.begin(), rests.end(), fails));
    const std::vector<double> again = has_odd ? combined_rests(tiles, random) : rests;
    Index next = 0;
    for (const Tile* tile : tiles) {
      const Matrix<Field>& entries = tile->block.entries;
      Indices cols;
      for (Index j = 0; j < entries.cols(); ++j, ++next) {
        if (fails(rests[next]) || fails(again[next])) {
          cols.push_back(j);
          continue;
        }
        for (Index i = 0; i < entries.rows(); ++i) sieve_.matrix += squared(entries(i, j));
        sieve_.difference += rests[next] / mean_square_weight;
      }
      for (Index i = 0; i < entries.rows() && !cols.empty(); ++i) doubts.push_back({tile, i, cols});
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
  Indices rows_;  // In the end they are in the tree's order.
  bool are_inferred_;
  std::array<std::vector<Mark>, 2> marks_;  // In both senses, by the user's index of the row.
  /// For each column and row, the most that a scattered band could not foretell. A fit that has
  /// taken such an entry in may hold it exactly, and spread it along both lines.
  std::array<std::vector<float>, 2> unforetold_;
};

}  // namespace butterfly::detail
