// The fast operator Q^T X1 ... XL P.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>

#include "butterfly/matrix/forms.hpp"
#include "butterfly/matrix/operands.hpp"

namespace butterfly {
namespace detail {

/// The inside of an operator, for the library's own use.
struct Stored {
  /// Null for the 0 x 0 operator.
  template <class Operator>
  static auto* form(const Operator& b) {
    return b.form_.get();
  }
  template <class Operator>
  static auto shared_form(const Operator& b) {
    return b.form_;
  }
  template <class Operator>
  static Variant variant(const Operator& b) {
    return b.variant_;
  }
  template <class Operator>
  static void set_variant(Operator& b, Variant variant) {
    b.variant_ = variant;
  }
  template <class Operator>
  static void set_error(Operator& b, std::optional<double> error) {
    b.error_ = error;
  }
  template <class Result>
  static void set_summary(Result& result, const std::string& text) {
    result.summary_ = text;
  }
};

}  // namespace detail

/// A product of sparse factors between two permutations, in the user's own row and column order.
///
/// It never changes. Copies, the adjoint and the transpose share its factors, and every member is
/// safe to call from many threads at once.
template <class Scalar_>
class BUTTERFLY_DETAIL_ALIGNMENT_TAG ButterflyMatrix {
 public:
  using Scalar = Scalar_;
  static_assert(detail::is_supported_scalar<Scalar>,
                "butterfly works on float, double, std::complex<float> and std::complex<double>");

  /// The product with X: complex if either is, and a vector if X is.
  template <class Derived>
  using Product = Eigen::Matrix<
      std::conditional_t<detail::is_complex<Scalar>, Scalar, typename Derived::Scalar>,
      Eigen::Dynamic, Derived::ColsAtCompileTime == 1 ? 1 : Eigen::Dynamic>;

  /// The 0 x 0 operator, to assign to later.
  ButterflyMatrix() = default;

  /// For the library's factorizers: from the plain data of any stored form.
  template <class Factors, class = decltype(make_form(std::declval<Factors>()))>
  explicit ButterflyMatrix(Factors factors) : form_(make_form(std::move(factors))) {}

  Index rows() const { return variant_.transposed ? facts().cols : facts().rows; }
  Index cols() const { return variant_.transposed ? facts().rows : facts().cols; }

  /// |A - B| / |A| in the Frobenius norm, for the matrix A that was factored. It passes to the
  /// adjoint, to a cast and to a saved file. Files of format versions 1 and 2 do not know it.
  std::optional<double> relative_error() const { return error_; }

  /// Y = B X. A resizable Y is resized, and Y may overlap X.
  ///
  /// Repeating a call of the same sizes allocates nothing, when X is stored and of Y's scalar
  /// type, and the workspace is at most 32 MiB. A thread keeps no more than that. Only large
  /// products use threads: `threads` of them, or OpenMP's default for 0. Throws
  /// std::invalid_argument when the sizes disagree.
  template <class Derived, class Output>
  void apply(const Eigen::MatrixBase<Derived>& x, Output&& y, int threads = 0) const {
    multiply("ButterflyMatrix::apply", variant_, x, y, threads);
  }

  template <class Derived>
  Product<Derived> operator*(const Eigen::MatrixBase<Derived>& x) const {
    Product<Derived> y;
    multiply("ButterflyMatrix::operator*", variant_, x, y, 0);
    return y;
  }

  /// Whether the factors have the shape that `solve` inverts: that of the square rank-one model,
  /// with any radices.
  bool has_direct_solve() const { return facts().has_direct_solve; }

  /// The Y with B Y = X, in O(N log N) for each column.
  ///
  /// Throws std::domain_error unless has_direct_solve(), and none of the
  /// blocks is singular to working precision.
  template <class Derived>
  Product<Derived> solve(const Eigen::MatrixBase<Derived>& x) const {
    Product<Derived> y;
    solve(x, y);
    return y;
  }

  /// The same into Y, under the rules of apply.
  template <class Derived, class Output>
  void solve(const Eigen::MatrixBase<Derived>& x, Output&& y, int threads = 0) const {
    if (!has_direct_solve()) {
      throw std::domain_error(
          "butterfly::ButterflyMatrix::solve: the factors are not made of square blocks; solve "
          "needs the square rank-one model, so use butterfly::Solver");
    }
    detail::Variant inverse = variant_;
    inverse.inverted = true;
    multiply("ButterflyMatrix::solve", inverse, x, y, threads);
  }

  /// y = B x on contiguous arrays, which makes B an operator for Spectra's SymEigsSolver and
  /// GenEigsSolver.
  void perform_op(const Scalar* x, Scalar* y) const {
    apply(Eigen::Map<const detail::Vector<Scalar>>(x, cols()),
          Eigen::Map<detail::Vector<Scalar>>(y, rows()));
  }

  ButterflyMatrix transpose() const {
    ButterflyMatrix result = *this;
    result.variant_.transposed = !variant_.transposed;
    return result;
  }

  ButterflyMatrix conjugate() const {
    ButterflyMatrix result = *this;
    result.variant_.conjugated = !variant_.conjugated;
    return result;
  }

  ButterflyMatrix adjoint() const { return transpose().conjugate(); }

  /// The operator X1 ... XL, without Q and P. It shares the factors. An iteration can permute its
  /// vectors once, and then spare each product both permutations.
  ButterflyMatrix in_tree_order() const {
    ButterflyMatrix result = *this;
    result.variant_.numbering =
        variant_.transposed ? detail::Numbering::trees_of_transpose : detail::Numbering::trees;
    return result;
  }

  /// The same operator in another scalar type. A complex one has no real cast.
  /// Throws std::range_error when a factor is too large or too small for that type.
  template <class Other>
  ButterflyMatrix<Other> cast() const {
    static_assert(detail::is_complex<Other> || !detail::is_complex<Scalar>,
                  "a cast to a real type would drop the imaginary parts");
    ButterflyMatrix<Other> result;
    if (!form_) return result;
    detail::AllForms<Scalar>::visit(*form_, [&](const auto& form) {
      result = ButterflyMatrix<Other>(form.template cast<Other>());
    });
    detail::Stored::set_variant(result, variant_);
    const bool rounds = detail::epsilon<Other> > detail::epsilon<Scalar>;
    // Each factor is rounded on its own, by under half an epsilon.
    const double rounding = rounds ? detail::epsilon<Other> / 2 * std::sqrt(factor_count()) : 0;
    if (error_) detail::Stored::set_error(result, std::max(*error_, rounding));
    return result;
  }

  Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic> to_dense() const {
    constexpr Index step = 256;  // Keeps the identity's share of the memory small.
    detail::UserMatrix<Scalar> dense(rows(), cols());
    for (Index first = 0; first < cols(); first += step) {
      detail::Matrix<Scalar> units =
          detail::Matrix<Scalar>::Zero(cols(), std::min(step, cols() - first));
      for (Index j = 0; j < units.cols(); ++j) units(first + j, j) = 1;
      apply(units, dense.middleCols(first, units.cols()));
    }
    return dense;
  }

  /// The scalars in the factors: 2 N log2 N for the rank-one model. The ones of an interpolative
  /// factor, which factor(l) shows, are neither stored nor counted.
  Index parameter_count() const { return facts().parameter_count; }

  /// The memory that the factors and the permutations take, indices included.
  Index bytes() const { return facts().bytes; }

  Index factor_count() const { return facts().factor_count; }

  /// factor(0) is X1. Throws std::invalid_argument unless 0 <= l < factor_count().
  Eigen::SparseMatrix<Scalar> factor(Index l) const {
    detail::require_between("ButterflyMatrix::factor", "l", l, 0, factor_count() - 1);
    return as_sparse(form_->factor(variant_, l));
  }

  /// The sparse part of a sum, or all of an operator that is only sparse, numbered as the operator
  /// is. Where there is none, it has the operator's shape and no entries.
  Eigen::SparseMatrix<Scalar> sparse_term() const {
    if (!form_) return {};
    detail::FactorEntries<Scalar> term = form_->sparse_term();
    term.turn(variant_);
    if (variant_.numbering != detail::Numbering::user)
      term.renumber(form_->numbers(variant_, true), form_->numbers(variant_, false));
    return as_sparse(term);
  }

  /// Q, in Q^T factor(0) ... P.
  Permutation row_permutation() const {
    return form_ ? detail::gathering(form_->order(variant_, true)) : Permutation();
  }
  /// P, in Q^T factor(0) ... P.
  Permutation column_permutation() const {
    return form_ ? detail::gathering(form_->order(variant_, false)) : Permutation();
  }

 private:
  friend struct detail::Stored;

  static Eigen::SparseMatrix<Scalar> as_sparse(const detail::FactorEntries<Scalar>& from) {
    Eigen::SparseMatrix<Scalar> sparse(from.rows, from.cols);
    if (!from.entries.empty()) sparse.setFromTriplets(from.entries.begin(), from.entries.end());
    return sparse;
  }

  const detail::FormFacts& facts() const {
    static constexpr detail::FormFacts of_no_form{};
    return form_ ? form_->facts() : of_no_form;
  }

  template <class Derived, class Output>
  void multiply(const char* function, detail::Variant variant, const Eigen::MatrixBase<Derived>& x,
                Output& y, int threads) const {
    using Value = typename Output::Scalar;
    if (x.rows() != cols()) {
      detail::reject(function, "X has ", x.rows(), " rows; it must have ", cols(),
                     ", one for each column of the operator");
    }
    detail::multiply_into<Scalar>(
        function, rows(), x, y, threads,
        [&](const detail::View<Value>& from, const detail::StridedView<Value>& to) {
          if (from.rows == 0 || from.cols == 0) return;
          detail::multiply_views<Scalar>(
              from, to,
              [&](const detail::View<Scalar>& in, const detail::StridedView<Scalar>& out) {
                form_->apply(variant, in, out, threads);
              });
        });
  }

  std::shared_ptr<const detail::StoredForm<Scalar>> form_;
  detail::Variant variant_;
  std::optional<double> error_;
};

}  // namespace butterfly
