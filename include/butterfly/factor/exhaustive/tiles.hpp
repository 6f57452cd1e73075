// One tile of a matrix, read whole and cut into the smallest pieces that are easy to find.
//
// A block becomes a low rank, or its largest entries, or its four quarters, down to dense blocks.
// A sample of it rules out a low rank before that costs much. What is left out is known exactly.
#pragma once

#include <algorithm>
#include <iterator>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/factor/leeway.hpp"
#include "butterfly/linalg/dense_product.hpp"
#include "butterfly/linalg/interpolative.hpp"
#include "butterfly/source/entry_source.hpp"
#include "butterfly/source/odd_entries.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

/// What is kept of some entries, in the trees' order and unscaled.
template <class Field>
struct Tiles {
  struct Piece {
    Span rows;
    Span cols;
    /// Of a low rank: `left` holds that many columns, order[0], order[1], ..., and `right` the
    /// others' combinations. Otherwise `left` is the block.
    Index rank;
    std::vector<Field> left;
    std::vector<Field> right{};
    std::vector<std::uint32_t> order{};
  };

  std::vector<Piece> pieces{};
  OddEntries<Field> entries{};
  double bytes = 0;
  double lost = 0;
  double energy = 0;

  void absorb(Tiles other) {
    std::move(other.pieces.begin(), other.pieces.end(), std::back_inserter(pieces));
    entries.insert(entries.end(), other.entries.begin(), other.entries.end());
    bytes += other.bytes;
    lost += other.lost;
    energy += other.energy;
  }
};

template <class Field>
class TileFitter {
 public:
  /// Reads the tile. `leeway` is for one entry, and its rounding is that of the stored factors.
  TileFitter(const EntrySource<Field>& source, const Orders& trees, Span rows, Span cols,
             Leeway leeway)
      : rows_(rows), cols_(cols), leeway_(leeway), scale_(source.scale()) {
    const auto part = [](const Indices& order, Span span) {
      return Indices(order.begin() + span.first, order.begin() + span.first + span.count);
    };
    block_ = {part(trees.rows, rows), part(trees.cols, cols), {}};
    source.read(block_);
  }

  Tiles<Field> run() const { return fit({0, rows_.count}, {0, cols_.count}); }

 private:
  static constexpr Index smallest_side = 64;
  static constexpr double entry_bytes = sizeof(Field) + sizeof(std::uint32_t);

  /// The spans count from the tile's corner.
  Tiles<Field> fit(Span rows, Span cols) const {
    constexpr double few = 0.02;  // Of the entries, with which no other form is worth a try.
    const View<Field> a =
        window(view_of(block_.entries), rows.first, cols.first, rows.count, cols.count);
    const double area = product_of(a.rows, a.cols);
    Tiles<Field> best;
    double large = 0;
    for (Index j = 0; j < a.cols; ++j) {
      for (Index i = 0; i < a.rows; ++i) {
        best.energy += squared(a(i, j));
        large += squared(a(i, j)) > leeway_.energy ? 1 : 0;
      }
    }
    const double allowed = leeway_.energy * area;
    if (best.energy <= allowed) return {{}, {}, 0, best.energy, best.energy};
    const double energy = best.energy;
    const double plain = std::min(area * sizeof(Field), large * entry_bytes);
    best.bytes = plain;
    if (std::optional<Tiles<Field>> low = low_rank(a, rows, cols, allowed, plain)) {
      best = std::move(*low);
    } else if (large > few * area && std::max(a.rows, a.cols) > smallest_side) {
      best = quarters(rows, cols);
    }
    if (best.bytes >= plain)
      best = plain < area * sizeof(Field) ? sparse(a, rows, cols) : dense(a, rows, cols);
    best.energy = energy;
    return best;
  }

  Tiles<Field> quarters(Span rows, Span cols) const {
    const auto halves = [](Span span) {
      return span.count > smallest_side ? std::vector{span.half(0), span.half(1)}
                                        : std::vector{span};
    };
    Tiles<Field> all;
    for (const Span down : halves(rows)) {
      for (const Span across : halves(cols)) all.absorb(fit(down, across));
    }
    return all;
  }

  typename Tiles<Field>::Piece piece(Span rows, Span cols, Index rank) const {
    return {
        {rows_.first + rows.first, rows.count}, {cols_.first + cols.first, cols.count}, rank, {}};
  }

  Tiles<Field> dense(View<Field> a, Span rows, Span cols) const {
    Tiles<Field> all{{piece(rows, cols, 0)}, {}, product_of(a.rows * a.cols, sizeof(Field))};
    std::vector<Field>& values = all.pieces[0].left;
    values.resize(a.rows * a.cols);
    for (Index j = 0; j < a.cols; ++j) {
      for (Index i = 0; i < a.rows; ++i) values[j * a.rows + i] = a(i, j) / scale_;
    }
    return all;
  }

  Tiles<Field> sparse(View<Field> a, Span rows, Span cols) const {
    Tiles<Field> all;
    for (Index j = 0; j < a.cols; ++j) {
      for (Index i = 0; i < a.rows; ++i) {
        const double energy = squared(a(i, j));
        if (energy <= leeway_.energy) {
          all.lost += energy;
          continue;
        }
        all.entries.push_back({static_cast<int>(block_.rows[rows.first + i]),
                               static_cast<int>(block_.cols[cols.first + j]), a(i, j), energy});
      }
    }
    all.bytes = entry_bytes * static_cast<double>(all.entries.size());
    return all;
  }

  /// None unless it takes under `most_bytes`.
  std::optional<Tiles<Field>> low_rank(View<Field> a, Span rows, Span cols, double allowed,
                                       double most_bytes) const {
    // Higher ranks are slow to find, and save under a half.
    const auto most =
        static_cast<Index>(most_bytes / product_of(a.rows + a.cols, 2 * sizeof(Field)));
    if (most == 0 || allowed == 0) return std::nullopt;
    Random random(rows.first * rows_.count + cols.first);
    const Indices down = stratified_indices(a.rows, 3 * most / 2 + 2, random);
    const Indices across = stratified_indices(a.cols, 3 * most / 2 + 2, random);
    Columns<Field> sample;
    sample.gather({a, 1}, down.data(), length(down), across.data(), length(across));
    const double enough = leeway_.energy * product_of(length(down), length(across));
    if (pivoted_qr(sample, enough / 2, most).back() > enough) return std::nullopt;
    typename Tiles<Field>::Piece fit = piece(rows, cols, 0);
    Columns<Field> triangle;
    const std::vector<double> left = pivoted_qr(columns_of(a), allowed, most, &triangle);
    if (left.back() > allowed) return std::nullopt;
    fit.rank = length(left) - 1;
    fit.order.resize(a.cols);
    fit.right.resize(fit.rank * (a.cols - fit.rank));
    interpolate(triangle, fit.rank, 0, fit.order.data(), fit.right.data());
    for (Field& value : fit.right) value = conjugate(value);
    Matrix<Field> whole(a.rows, a.cols);
    copy_entries(a, writable_view_of(whole));
    const auto [misfit, energy] = residual_of(whole, fit.rank, fit.order, fit.right);
    const double lost = misfit + leeway_.rounding * energy;
    for (Index k = 0; k < fit.rank; ++k) {
      for (Index i = 0; i < a.rows; ++i) fit.left.push_back(a(i, fit.order[k]) / scale_);
    }
    const double bytes = product_of(length(fit.left) + length(fit.right), sizeof(Field));
    Tiles<Field> all{{}, {}, bytes, lost};
    all.pieces.push_back(std::move(fit));
    return all;
  }

  Span rows_;
  Span cols_;
  Leeway leeway_;
  double scale_;
  Submatrix<Field> block_;
};

}  // namespace butterfly::detail
