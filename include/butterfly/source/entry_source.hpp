// A matrix that can be read block by block, within a budget: all that a sampled method needs.
#pragma once

#include <atomic>
#include <cstdint>
#include <exception>
#include <limits>
#include <optional>

#include "butterfly/detail/view.hpp"

namespace butterfly::detail {

/// Unwinds work that would exceed the budget. It never leaves the library.
struct OverBudget : std::exception {};

struct Budget {
  Index entries = std::numeric_limits<Index>::max();
  Index bytes = std::numeric_limits<Index>::max();
};

/// The indices and the entries of one block, for a thread to use again and again.
template <class Field>
struct Submatrix {
  Indices rows;
  Indices cols;
  Matrix<Field> entries;

  /// `entries` must have its size.
  template <class Scalar>
  void copy_from(View<Scalar> a) {
    for (Index j = 0; j < length(cols); ++j) {
      for (Index i = 0; i < length(rows); ++i) entries(i, j) = a(rows[i], cols[j]);
    }
  }
};

/// `Field` is of double precision whatever the user's scalar, so both precisions share the code.
template <class Field>
class EntrySource {
 public:
  EntrySource(const EntrySource&) = delete;
  EntrySource& operator=(const EntrySource&) = delete;
  virtual ~EntrySource() = default;

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  double entry_count() const { return product_of(rows_, cols_); }

  /// The power of two that brings the entries near one, so that sums of squares stay in range.
  /// The first call reads entries, and must not race with another.
  BUTTERFLY_OUTLINE double scale() const {
    if (!scale_) scale_ = find_scale();
    return *scale_;
  }
  bool knows_scale() const { return scale_.has_value(); }

  /// Fills block.entries with those of the matrix, times scale().
  BUTTERFLY_OUTLINE void read(Submatrix<Field>& block) const {
    const double factor = scale();
    read_unscaled(block);
    for (Index k = 0; k < block.entries.size(); ++k) block.entries(k) *= factor;
  }

  BUTTERFLY_OUTLINE void read_unscaled(Submatrix<Field>& block) const {
    const Index count = length(block.rows) * length(block.cols);
    if (block.entries.size() != count) block.entries = {};  // See `grow`.
    block.entries.resize(length(block.rows), length(block.cols));
    if (count == 0) return;
    if (read_.fetch_add(count, std::memory_order_relaxed) > spendable() - count) {
      read_ -= count;
      throw OverBudget();
    }
    fill(block);
  }

  Index entries_read() const { return static_cast<Index>(read_); }
  double entries_left() const { return static_cast<double>(spendable() - read_); }
  double bytes_left() const { return static_cast<double>(budget_.bytes) - held_; }
  bool has_room_for(double bytes) const { return bytes <= bytes_left(); }

  void require_entries(double count) const {
    if (count > entries_left()) throw OverBudget();
  }
  void require_bytes(double count) const {
    if (!has_room_for(count)) throw OverBudget();
  }

  /// Sets that many entries of the budget aside, in place of those set aside before.
  void reserve_entries(Index count) const { reserved_ = count; }
  Index reserved_entries() const { return reserved_; }
  /// The same for memory.
  void reserve_bytes(double count) const { held_ = count; }

  /// Every read then throws OverBudget.
  void reserve_all_entries() const { reserved_ = budget_.entries; }

 protected:
  EntrySource(Index rows, Index cols, Budget budget) : rows_(rows), cols_(cols), budget_(budget) {}

  /// On the entries that all processes together have read.
  double& ceiling() const { return ceiling_; }

  /// Leaves that many entries of the budget to other processes, in place of those left before.
  void leave_to_others(std::int64_t count) const { for_others_ = count; }

 private:
  /// Sets every entry of block.entries, which has its size.
  virtual void fill(Submatrix<Field>& block) const = 0;
  virtual double find_scale() const = 0;

  std::int64_t spendable() const {
    const auto ceiling = static_cast<std::int64_t>(std::min(ceiling_, 0x1p62));
    return std::min(std::int64_t{budget_.entries} - reserved_, ceiling) - for_others_;
  }

  Index rows_;
  Index cols_;
  Budget budget_;
  mutable Index reserved_ = 0;
  mutable double held_ = 0;
  mutable double ceiling_ = std::numeric_limits<double>::infinity();
  mutable std::int64_t for_others_ = 0;
  mutable std::optional<double> scale_;
  mutable std::atomic<std::int64_t> read_{0};
};

}  // namespace butterfly::detail
