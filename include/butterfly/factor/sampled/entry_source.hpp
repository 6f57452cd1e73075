// A matrix that is known only through a callback, with a budget for reading it.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <functional>
#include <utility>

#include "butterfly/detail/checks.hpp"
#include "butterfly/detail/random.hpp"

namespace butterfly::detail {

/// Unwinds a job that would exceed its budget. It never leaves the library.
struct OverBudget : std::exception {};

/// `Field` is of double precision, whatever the user's scalar type.
template <class Field>
class EntrySource {
 public:
  using Fill = std::function<void(const Indices& rows, const Indices& cols, Matrix<Field>& block)>;

  /// The indices and the entries of one block, for a thread to use again and again.
  struct Block {
    Indices rows;
    Indices cols;
    Matrix<Field> entries;
  };

  EntrySource(Index rows, Index cols, Fill fill, Index most_entries, Index most_bytes)
      : rows_(rows),
        cols_(cols),
        fill_(std::move(fill)),
        most_entries_(most_entries),
        most_bytes_(most_bytes) {}

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  Index entries_read() const { return static_cast<Index>(read_); }
  /// The power of two by which all that is read has been multiplied.
  double scale() const { return scale_; }

  /// Picks the scale from one whole row and one whole column.
  void find_scale(Random random) {
    double largest = 0;
    for (Block block : {Block{{random.below(rows_)}, first_indices(cols_), {}},
                        Block{first_indices(rows_), {random.below(cols_)}, {}},
                        Block{some(rows_, random), some(cols_, random), {}}}) {
      read(block);
      for (Index k = 0; k < block.entries.size(); ++k)
        largest = std::max(largest, largest_part(block.entries(k)));
    }
    scale_ = unit_scale(largest);
  }

  /// Throws OverBudget unless that many more entries may be read.
  void require_entries(double count) const {
    if (count > static_cast<double>(most_entries_ - read_)) throw OverBudget();
  }

  void require_bytes(double count) const {
    if (count > static_cast<double>(most_bytes_)) throw OverBudget();
  }

  /// Fills block.entries.
  void read(Block& block) const {
    const Index count = length(block.rows) * length(block.cols);
    if (block.entries.size() != count) block.entries = {};
    block.entries.resize(length(block.rows), length(block.cols));
    if (count == 0) return;
    if (read_.fetch_add(count, std::memory_order_relaxed) > most_entries_ - count) {
      read_ -= count;
      throw OverBudget();
    }
    fill_(block.rows, block.cols, block.entries);
    for (Index k = 0; k < count; ++k) {
      Field& value = block.entries(k);
      if (!is_finite(value)) {
        const bool nan = std::isnan(std::real(value)) || std::isnan(std::imag(value));
        reject("factorize_entries", "entry(", block.rows[k % length(block.rows)], ", ",
               block.cols[k / length(block.rows)], ") is ", nan ? "NaN" : "infinite",
               "; all entries must be finite");
      }
      value *= scale_;
    }
  }

 private:
  static Indices some(Index n, Random& random) {
    Indices indices(std::min<Index>(n, 16));
    for (Index& index : indices) index = random.below(n);
    return indices;
  }

  Index rows_;
  Index cols_;
  Fill fill_;
  Index most_entries_;
  Index most_bytes_;
  double scale_ = 1;
  mutable std::atomic<std::int64_t> read_{0};
};

}  // namespace butterfly::detail
