// The front door for solving with an operator.
#pragma once

#include <memory>
#include <type_traits>
#include <utility>

#include "butterfly/solve/prepared.hpp"

namespace butterfly {

/// With many right-hand sides, the four figures are those of the worst.
template <class Scalar, int Cols = Eigen::Dynamic>
struct Solution {
  /// Always finite, and a vector if b is.
  Eigen::Matrix<Scalar, Eigen::Dynamic, Cols> x;
  /// |B x - b| / |b|, computed afresh. It is 0 where b is.
  double relative_residual = 0;
  /// 0 for a direct solve that needed no refinement.
  Index iterations = 0;
  /// Whether x meets the tolerance, and `error_estimate` is at most 0.01, or ten times the
  /// operator's own error.
  bool converged = false;
  /// About |x - x*| / |x*|, where x* solves the system of the matrix that B stands for. It covers
  /// B's relative_error(), if that is known, and what the solve has left.
  double error_estimate = 0;

  /// So that a Solution<Scalar> takes that of a vector too.
  template <int Other, class = std::enable_if_t<Other == Eigen::Dynamic && Cols == 1>>
  operator Solution<Scalar, Other>() const {  // NOLINT(google-explicit-constructor)
    return {x, relative_residual, iterations, converged, error_estimate};
  }
};

/// Solves B x = b for any operator: directly where it can, by preconditioned GMRES if it is square,
/// and else by least squares, with the solution of least norm.
///
///     const Solver<double> solver(B);
///     const auto solution = solver.solve(b);
///     if (solution.converged) use(solution.x);
///
/// It never changes. Copies share what it has prepared, and every member is safe to call from many
/// threads at once. It works in double precision, on a copy of a single-precision operator.
template <class Scalar_>
class BUTTERFLY_DETAIL_ALIGNMENT_TAG Solver {
 public:
  using Scalar = Scalar_;

  /// Complex if the operator or b is.
  template <class Derived>
  using Result = Solution<typename ButterflyMatrix<Scalar>::template Product<Derived>::Scalar,
                          Derived::ColsAtCompileTime == 1 ? 1 : Eigen::Dynamic>;

  /// Picks and builds a preconditioner. Throws std::invalid_argument for a bad option.
  explicit Solver(const ButterflyMatrix<Scalar>& matrix, SolverOptions options = {})
      : prepared_(std::make_shared<const detail::PreparedSolver<Field>>(
            in_double_precision(matrix), std::move(options), !std::is_same_v<Scalar, Field>)),
        rows_(matrix.rows()),
        cols_(matrix.cols()) {}

  /// For the library: of a process's part of an operator.
  Solver(std::shared_ptr<const detail::PreparedSolver<detail::Wide<Scalar>>> prepared, Index rows,
         Index cols)
      : prepared_(std::move(prepared)), rows_(rows), cols_(cols) {}

  /// What was picked, in a few words, such as "direct" or "triangular".
  const char* method() const { return prepared_->method(); }

  /// For each column of b. A singular or stalled system is no error: see Solution::converged.
  /// Throws std::invalid_argument unless b is finite, and has the operator's rows.
  template <class Derived>
  Result<Derived> solve(const Eigen::MatrixBase<Derived>& b) const {
    return solve_from<Derived>(b, detail::zero_matrix<Field>(cols_, b.cols() * group<Derived>));
  }

  /// The same from a first x, which must be finite and of x's size. A direct solve has no use for
  /// one, nor has a wide operator without damping, whose x must have the least norm.
  template <class Derived, class Guess>
  Result<Derived> solve(const Eigen::MatrixBase<Derived>& b,
                        const Eigen::MatrixBase<Guess>& guess) const {
    if (guess.rows() != cols_ || guess.cols() != b.cols()) {
      detail::reject("Solver::solve", "guess is ", guess.rows(), " x ", guess.cols(),
                     "; it must be ", cols_, " x ", b.cols(), ", as x is");
    }
    return solve_from<Derived>(b, columns_of<Derived>("guess", guess));
  }

 private:
  using Field = detail::Wide<Scalar>;

  /// A real operator takes the parts of a complex column as two columns.
  template <class Derived>
  static constexpr Index group =
      detail::is_complex<Scalar> ? 1 : detail::parts<typename Derived::Scalar>;

  static ButterflyMatrix<Field> in_double_precision(const ButterflyMatrix<Scalar>& matrix) {
    if constexpr (std::is_same_v<Scalar, Field>) {
      return matrix;
    } else {
      return matrix.template cast<Field>();
    }
  }

  template <class Derived, class Given>
  static detail::Matrix<Field> columns_of(const char* name, const Eigen::MatrixBase<Given>& given) {
    using Value = typename Given::Scalar;
    static_assert(std::is_same_v<detail::RealOf<Value>, detail::RealOf<Scalar>>,
                  "b and the guess must have the operator's precision: cast one of them");
    static_assert(!detail::is_complex<Value> || detail::is_complex<Scalar> || group<Derived> == 2,
                  "the guess must be real, as x is");
    const auto& storage = detail::stored(given);
    const detail::View<Value> a = detail::view_of(storage);
    detail::Matrix<Field> columns(a.rows, a.cols * group<Derived>);
    for (Index j = 0; j < a.cols; ++j) {
      for (Index i = 0; i < a.rows; ++i) {
        const Value value = a(i, j);
        if (!detail::is_finite(value)) detail::reject_entry("Solver::solve", name, i, j, value);
        columns(i, j * group<Derived>) =
            detail::from_parts<Field>(std::real(value), std::imag(value));
        if constexpr (group<Derived> == 2) columns(i, 2 * j + 1) = std::imag(value);
      }
    }
    return columns;
  }

  template <class Derived>
  Result<Derived> solve_from(const Eigen::MatrixBase<Derived>& b, detail::Matrix<Field> x) const {
    using Value = typename ButterflyMatrix<Scalar>::template Product<Derived>::Scalar;
    if (b.rows() != rows_) {
      detail::reject("Solver::solve", "b has ", b.rows(), " rows; it must have ", rows_,
                     ", one for each row of the operator");
    }
    const detail::Outcome outcome =
        prepared_->solve(columns_of<Derived>("b", b), x, group<Derived>);
    Result<Derived> solution{{},
                             outcome.relative_residual,
                             outcome.iterations,
                             outcome.converged,
                             outcome.error_estimate};
    solution.x.resize(cols_, b.cols());
    for (Index j = 0; j < b.cols(); ++j) {
      for (Index i = 0; i < cols_; ++i) {
        const Field value = x(i, j * group<Derived>);
        solution.x(i, j) = detail::from_parts<Value>(
            std::real(value), group<Derived> == 2 ? std::real(x(i, 2 * j + 1)) : std::imag(value));
      }
    }
    return solution;
  }

  std::shared_ptr<const detail::PreparedSolver<Field>> prepared_;
  Index rows_;
  Index cols_;
};

}  // namespace butterfly
