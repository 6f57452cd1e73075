// The adaptor that makes a ButterflyMatrix a matrix-free operator for Eigen's iterative solvers.
#pragma once

#include <utility>

#include "butterfly/matrix/butterfly_matrix.hpp"

namespace butterfly {
template <class Scalar>
class BUTTERFLY_DETAIL_ALIGNMENT_TAG EigenOperator;
}

template <class Scalar>
struct Eigen::internal::traits<butterfly::EigenOperator<Scalar>>
    : traits<Eigen::SparseMatrix<Scalar>> {};

namespace butterfly {

/// Use it as a solver's matrix type, with Eigen::IdentityPreconditioner.
/// The solver keeps a reference, so the adaptor must outlive it.
template <class Scalar_>
class BUTTERFLY_DETAIL_ALIGNMENT_TAG EigenOperator
    : public Eigen::EigenBase<EigenOperator<Scalar_>> {
 public:
  using Scalar = Scalar_;
  using RealScalar = detail::RealOf<Scalar>;
  using StorageIndex = int;
  // NOLINTNEXTLINE(readability-identifier-naming): Eigen asks for these names.
  enum {
    ColsAtCompileTime = Eigen::Dynamic,
    MaxColsAtCompileTime = Eigen::Dynamic,
    IsRowMajor = 0
  };

  explicit EigenOperator(ButterflyMatrix<Scalar> matrix) : matrix_(std::move(matrix)) {}

  Index rows() const { return matrix_.rows(); }
  Index cols() const { return matrix_.cols(); }
  EigenOperator adjoint() const { return EigenOperator(matrix_.adjoint()); }

  template <class Derived>
  auto operator*(const Eigen::MatrixBase<Derived>& x) const {
    return matrix_ * x;
  }

 private:
  ButterflyMatrix<Scalar> matrix_;
};

}  // namespace butterfly
