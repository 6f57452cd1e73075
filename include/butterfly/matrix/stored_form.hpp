// The one interface behind which a ButterflyMatrix keeps its factors.
//
// A form is a class in a file of its own that derives from StoredForm and is listed in
// form_list.hpp. Templates cannot be virtual, so beside the members below it has these, which cost
// a user no compile time until they are called:
//
//   static constexpr int saved_tag;                   its number in a saved file
//   template <class Other> Factors<Other> cast() const;
//   template <class Writer> void write(Writer&) const;          see SavedWriter
//   template <class Reader> static Factors<Scalar> read(Reader&);   see SavedReader
//
// `Factors` is the form's plain data, from which make_form(factors) builds it.
//
// The product is virtual for a second reason: it thereby runs the kernels of the file that built
// the operator, which laid out its data, even when it is called from one with other registers.
#pragma once

#include <limits>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "butterfly/detail/view.hpp"

namespace butterfly::detail {

/// How an operator's rows and columns are numbered. The transpose of a network has its factors in
/// the paper's form again, and so has permutations of its own.
enum class Numbering { user, trees, trees_of_transpose };

/// Which relative of a stored operator is meant.
struct Variant {
  bool transposed = false;
  bool conjugated = false;
  bool inverted = false;
  Numbering numbering = Numbering::user;
};

/// One factor, as a list of its entries.
template <class Scalar>
struct FactorEntries {
  struct Entry {
    int i;
    int j;
    Scalar scalar;

    // As Eigen's setFromTriplets asks for them.
    int row() const { return i; }
    int col() const { return j; }
    Scalar value() const { return scalar; }
  };

  Index rows;
  Index cols;
  std::vector<Entry> entries;

  void add(Index i, Index j, Scalar value) {
    entries.push_back({static_cast<int>(i), static_cast<int>(j), value});
  }

  void renumber(const Indices& of_rows, const Indices& of_cols) {
    for (Entry& entry : entries)
      entry = {static_cast<int>(of_rows[entry.i]), static_cast<int>(of_cols[entry.j]),
               entry.scalar};
  }

  /// Becomes the variant's transpose or conjugate of itself.
  void turn(Variant variant) {
    if (variant.transposed) std::swap(rows, cols);
    for (Entry& entry : entries) {
      if (variant.transposed) std::swap(entry.i, entry.j);
      if (variant.conjugated) entry.scalar = conjugate(entry.scalar);
    }
  }
};

/// In place of the number of a line that another process holds.
inline constexpr Index held_elsewhere = -1;

/// What is known of a form without a look at its factors.
struct FormFacts {
  int tag;
  Index rows;
  Index cols;
  Index factor_count;
  Index parameter_count;
  Index free_parameter_count;  ///< Less those that scalings can trade between the factors.
  Index bytes;
  bool has_direct_solve;
  bool is_chain = false;  ///< Of general blocks.
};

template <class Scalar>
class StoredForm {
 public:
  StoredForm(const StoredForm&) = delete;
  StoredForm& operator=(const StoredForm&) = delete;
  virtual ~StoredForm() = default;

  const FormFacts& facts() const { return facts_; }

  /// Y = B X, where X and Y do not overlap. `variant` is inverted only if there is a direct solve.
  virtual void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
                     int threads) const = 0;

  virtual FactorEntries<Scalar> factor(Variant variant, Index l) const = 0;

  /// For each row, or column, of the variant's X1 ... XL, the user's number for it.
  virtual Indices row_order(Variant variant) const = 0;
  virtual Indices column_order(Variant variant) const = 0;

  /// For each of the user's numbers, that which the variant gives the row, or column.
  Indices numbers(Variant variant, bool of_rows) const {
    const bool of_stored_rows = of_rows != variant.transposed;
    if (variant.numbering == Numbering::user)
      return first_indices(of_stored_rows ? facts_.rows : facts_.cols);
    const Variant own{variant.numbering == Numbering::trees_of_transpose};
    return inverse_order(of_stored_rows != own.transposed ? row_order(own) : column_order(own));
  }

  /// row_order or column_order, in the variant's numbers.
  Indices order(Variant variant, bool of_rows) const {
    const Indices renumbered = numbers(variant, of_rows);
    Indices lines = of_rows ? row_order(variant) : column_order(variant);
    for (Index& line : lines) line = renumbered[line];
    return lines;
  }

  virtual FactorEntries<Scalar> sparse_term() const { return {facts_.rows, facts_.cols, {}}; }

  /// What a summary says of it. Empty for a butterfly on binary trees.
  virtual std::string in_words() const { return ""; }

  /// The rows or the columns that this process holds, which are all unless the form is a part.
  /// `lines` and the orders number them by their places in this list.
  virtual Indices own_lines(bool of_rows) const {
    return first_indices(of_rows ? facts_.rows : facts_.cols);
  }

  /// Some rows or some columns of the operator as it is stored, one after the other.
  virtual std::vector<Scalar> lines(bool are_rows, const Indices& indices, int threads) const {
    return images_of_units(are_rows, indices, are_rows ? facts_.rows : facts_.cols,
                           are_rows ? facts_.cols : facts_.rows, threads);
  }

 protected:
  /// The unit vectors have `from` entries, and their images `to`.
  std::vector<Scalar> images_of_units(bool transposed, const Indices& ones, Index from, Index to,
                                      int threads) const {
    const Index count = length(ones);
    std::vector<Scalar> units(from * count, Scalar{0});
    std::vector<Scalar> images(to * count);
    for (Index k = 0; k < count; ++k) {
      if (ones[k] != held_elsewhere) units[k * from + ones[k]] = 1;
    }
    apply({transposed}, {units.data(), from, count, 1, from}, {images.data(), to, count, 1, to},
          threads);
    return images;
  }

  explicit StoredForm(FormFacts facts) : facts_(facts) {}

 private:
  FormFacts facts_;
};

/// Casts values of factor(l). Throws std::range_error when the largest would overflow or fade in
/// Other. `largest` stands for the factor's entries that are not among them.
template <class Scalar, class Other>
void cast_values(const Scalar* from, Index count, Index l, Other* to, double largest = 0) {
  using Limits = std::numeric_limits<RealOf<Other>>;
  for (Index k = 0; k < count; ++k) largest = std::max<double>(largest, largest_part(from[k]));
  if (largest != 0 && (largest > Limits::max() || largest < Limits::min())) {
    throw std::range_error(join("butterfly::ButterflyMatrix::cast: factor(", l,
                                ") has a largest entry of ", largest, "; it must be between ",
                                Limits::min(), " and ", Limits::max(), ", so scale the matrix"));
  }
  for (Index k = 0; k < count; ++k)
    to[k] = from_parts<Other>(std::real(from[k]), std::imag(from[k]));
}

}  // namespace butterfly::detail
