// The fast operator Q^T X1 ... XL P.
#pragma once

#include <functional>
#include <memory>
#include <type_traits>
#include <utility>

#include "butterfly/matrix/cast.hpp"
#include "butterfly/matrix/chain_product.hpp"
#include "butterfly/matrix/network_operator.hpp"

namespace butterfly {
namespace detail {

/// Whether the address ranges of two views meet.
template <class A, class B>
BUTTERFLY_INLINE bool overlap(const StridedView<A>& a, const StridedView<B>& b) {
  const auto bounds = [](const auto& view) {
    const Index down = (view.rows - 1) * view.row_stride;
    const Index across = (view.cols - 1) * view.col_stride;
    return std::pair<const void*, const void*>(
        view.data + std::min<Index>(down, 0) + std::min<Index>(across, 0),
        view.data + std::max<Index>(down, 0) + std::max<Index>(across, 0) + 1);
  };
  const std::less<> before;
  return before(bounds(a).first, bounds(b).second) && before(bounds(b).first, bounds(a).second);
}

/// The real (0) or imaginary (1) parts of a complex view.
template <class Element>
auto part_of(StridedView<Element> view, Index part) {
  auto* const data = as_reals(view.data) + part;
  return StridedView<std::remove_pointer_t<decltype(data)>>{
      data, view.rows, view.cols, 2 * view.row_stride, 2 * view.col_stride};
}

/// The stored form of an operator, for saving it.
struct Stored {
  template <class Operator>
  static auto* network(const Operator& b) {
    return b.network_ ? &b.network_->stored() : nullptr;
  }
  template <class Operator>
  static auto* chain(const Operator& b) {
    return b.chain_.get();
  }
  template <class Operator>
  static Variant variant(const Operator& b) {
    return b.variant_;
  }
};

}  // namespace detail

/// A product of sparse factors between two permutations, in the user's own row and column order.
///
/// It never changes. Copies, the adjoint and the transpose share its factors, and every member is
/// safe to call from many threads at once.
template <class Scalar_>
class ButterflyMatrix {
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

  // For the library's factorizers.
  explicit ButterflyMatrix(detail::Network<Scalar> network)
      : network_(std::make_shared<detail::NetworkOperator<Scalar>>(std::move(network))) {}
  explicit ButterflyMatrix(detail::BlockChain<Scalar> chain)
      : chain_(std::make_shared<detail::BlockChain<Scalar>>(std::move(chain))) {}

  Index rows() const { return extent(!variant_.transposed); }
  Index cols() const { return extent(variant_.transposed); }

  /// Y = B X. A resizable Y is resized, and Y may overlap X.
  ///
  /// Repeating a call of the same sizes allocates nothing, when X is stored and of Y's scalar
  /// type. Only large products use threads: `threads` of them, or OpenMP's default for 0.
  /// Throws std::invalid_argument when the sizes disagree.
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

  /// The Y with B Y = X, in O(N log N) for each column.
  ///
  /// Throws std::domain_error unless B is of the square rank-one model, and none of its 2 x 2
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
    if (!network_) {
      throw std::domain_error(
          "butterfly::ButterflyMatrix::solve: the factors are not made of 2 x 2 blocks; solve "
          "needs the square rank-one model");
    }
    const detail::Variant inverse{variant_.transposed, variant_.conjugated, true};
    multiply("ButterflyMatrix::solve", inverse, x, y, threads);
  }

  /// y = B x on contiguous arrays, which makes B an operator for Spectra's solvers.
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

  /// The same operator in another scalar type. A complex one has no real cast.
  /// Throws std::range_error when a factor is too large or too small for that type.
  template <class Other>
  ButterflyMatrix<Other> cast() const {
    static_assert(detail::is_complex<Other> || !detail::is_complex<Scalar>,
                  "a cast to a real type would drop the imaginary parts");
    ButterflyMatrix<Other> result;
    if (network_) result = ButterflyMatrix<Other>(detail::cast_to<Other>(network_->stored()));
    if (chain_) result = ButterflyMatrix<Other>(detail::cast_to<Other>(*chain_));
    if (variant_.transposed) result = result.transpose();
    return variant_.conjugated ? result.conjugate() : result;
  }

  Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic> to_dense() const {
    constexpr Index step = 256;  // Keeps the identity's share of the memory small.
    detail::Matrix<Scalar> dense(rows(), cols());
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
  Index parameter_count() const {
    if (network_) return rows() == 1 ? 1 : 2 * network_->stored().own.size();
    return chain_ ? chain_->value_count() : 0;
  }

  Index factor_count() const {
    if (network_) return network_->stored().stages();
    return chain_ ? detail::length(chain_->factors) : 0;
  }

  /// factor(0) is X1. Throws std::invalid_argument unless 0 <= l < factor_count().
  Eigen::SparseMatrix<Scalar> factor(Index l) const {
    detail::require_between("ButterflyMatrix::factor", "l", l, 0, factor_count() - 1);
    return network_ ? detail::sparse_factor(network_->network(variant_), l)
                    : detail::sparse_factor(*chain_, variant_, l);
  }

  /// Q, in Q^T factor(0) ... P.
  Permutation row_permutation() const { return permutation(!variant_.transposed); }
  /// P, in Q^T factor(0) ... P.
  Permutation column_permutation() const { return permutation(variant_.transposed); }

 private:
  friend struct detail::Stored;

  /// Of the stored operator's output or input.
  Index extent(bool output) const {
    if (network_) return network_->stored().size();
    return chain_ ? detail::length(output ? chain_->output : chain_->input) : 0;
  }

  Permutation permutation(bool output) const {
    if (!network_) {
      return chain_ ? detail::gathering(output ? chain_->output : chain_->input) : Permutation();
    }
    const detail::Indices& order = output ? network_->stored().output : network_->stored().input;
    return detail::gathering(variant_.transposed ? detail::in_bit_reversed_order(order) : order);
  }

  template <class Derived, class Output>
  void multiply(const char* function, detail::Variant variant, const Eigen::MatrixBase<Derived>& x,
                Output& y, int threads) const {
    using Value = typename Output::Scalar;
    static_assert(std::is_same_v<detail::RealOf<typename Derived::Scalar>, detail::RealOf<Scalar>>,
                  "X must have the operator's precision: cast one of them");
    static_assert(
        std::is_same_v<Value, typename Product<Derived>::Scalar> && detail::is_stored<Output>,
        "Y must be a stored matrix or vector of the product's scalar type");
    if (x.rows() != cols()) {
      detail::reject(function, "X has ", x.rows(), " rows; it must have ", cols(),
                     ", one for each column of the operator");
    }
    detail::require_at_least(function, "threads", threads, 0);
    const auto& input = detail::stored(x.template cast<Value>());
    if (y.rows() == rows() && y.cols() == x.cols()) {
      multiply_views(variant, detail::view_of(input), detail::writable_view_of(y), threads);
      return;
    }
    if constexpr (std::is_base_of_v<Eigen::PlainObjectBase<Output>, Output>) {
      const auto allows = [](int fixed, int most, Index size) {
        return (fixed == Eigen::Dynamic || fixed == size) &&
               (most == Eigen::Dynamic || most >= size);
      };
      if (allows(Output::RowsAtCompileTime, Output::MaxRowsAtCompileTime, rows()) &&
          allows(Output::ColsAtCompileTime, Output::MaxColsAtCompileTime, x.cols())) {
        Output resized;  // X may live in Y's present storage.
        resized.resize(rows(), x.cols());
        multiply_views(variant, detail::view_of(input), detail::writable_view_of(resized), threads);
        y = std::move(resized);
        return;
      }
    }
    detail::reject(function, "Y is ", y.rows(), " x ", y.cols(), "; it must be ", rows(), " x ",
                   x.cols(), " or resizable to that");
  }

  template <class Value>
  void multiply_views(detail::Variant variant, const detail::View<Value>& x,
                      const detail::StridedView<Value>& y, int threads) const {
    if (x.rows == 0 || x.cols == 0) return;
    if (detail::overlap(x, y)) {
      Value* const copy = detail::scratch<ButterflyMatrix, Value>(x.rows * x.cols);
      for (Index j = 0; j < x.cols; ++j) {
        for (Index i = 0; i < x.rows; ++i) copy[i + j * x.rows] = x(i, j);
      }
      multiply_views<Value>(variant, {copy, x.rows, x.cols, 1, x.rows}, y, threads);
    } else if constexpr (!std::is_same_v<Value, Scalar>) {
      for (const Index part : {0, 1}) {
        multiply_views<Scalar>(variant, detail::part_of(x, part), detail::part_of(y, part),
                               threads);
      }
    } else if (network_) {
      network_->apply(variant, x, y, threads);
    } else {
      detail::apply_chain(*chain_, variant, x, y, threads);
    }
  }

  // At most one is set. The network is the tuned path for the rank-one model.
  std::shared_ptr<const detail::NetworkOperator<Scalar>> network_;
  std::shared_ptr<const detail::BlockChain<Scalar>> chain_;
  detail::Variant variant_;
};

}  // namespace butterfly
