// The front door for solving with a distributed operator.
#pragma once

#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include "butterfly/mpi/matrix.hpp"
#include "butterfly/mpi/plan.hpp"
#include "butterfly/solver.hpp"

namespace butterfly {
namespace detail {

template <class Field>
std::shared_ptr<const PreparedSolver<Field>> prepared_on_all(const SharedProduct<Field>& product,
                                                             Variant variant,
                                                             std::optional<double> error,
                                                             SolverOptions options,
                                                             bool is_single) {
  const char* const function = "mpi::Solver";
  const Communicator& team = product->team();
  const Part<Field>& part = product->part();
  require_same(team, function, "options.tolerance", options.tolerance);
  require_same(team, function, "options.max_iterations", options.max_iterations);
  require_same(team, function, "options.least_squares", options.least_squares);
  require_same(team, function, "options.damping", options.damping);
  options.threads = team.threads_for(options.threads);
  PartAsForm<Field> form{
      product, {0, length(part.output), length(part.input), 0, part.value_count(), 0, 0, false}};
  if (part.kind == PartKind::square_blocks && !options.least_squares && options.damping == 0) {
    std::optional<Part<Field>> inverse = inverse_transpose(part);
    form.facts.has_direct_solve = team.all(inverse.has_value());
    if (form.facts.has_direct_solve)
      form.inverse_transpose =
          std::make_shared<const PartProduct<Field>>(product->shared_team(), std::move(*inverse));
  }
  ButterflyMatrix<Field> matrix(std::move(form));
  Stored::set_variant(matrix, variant);
  Stored::set_error(matrix, error);
  const auto plan = [&](const System<Field>& system, bool is_least_squares,
                        const Context& context) {
    return SharedPlanner<Field>(system, part, is_least_squares, context).run();
  };
  const typename PreparedSolver<Field>::PlanMaker make_plan = plan;
  return std::make_shared<const PreparedSolver<Field>>(std::move(matrix), std::move(options),
                                                       is_single, team, &make_plan);
}

}  // namespace detail

namespace mpi {

/// butterfly::Solver, for a distributed operator. The constructor and `solve` are collective.
///
/// b is this process's part, by the operator's local_rows(), and a Solution's x by its
/// local_cols(). The Solution's other members are the same on every process. So must the options
/// be, but for `threads` and `progress`.
template <class Scalar_>
class BUTTERFLY_DETAIL_ALIGNMENT_TAG Solver {
 public:
  using Scalar = Scalar_;
  template <class Derived>
  using Result = typename butterfly::Solver<Scalar>::template Result<Derived>;

  explicit Solver(const DistributedMatrix<Scalar>& matrix, const SolverOptions& options = {})
      : team_(detail::product_of_parts("mpi::Solver", matrix)->shared_team()),
        rows_(detail::length(matrix.local_rows())) {
    using Field = detail::Wide<Scalar>;
    team_->run("mpi::Solver", [&] {
      detail::SharedProduct<Field> product;
      if constexpr (std::is_same_v<Scalar, Field>) {
        product = detail::Stored::shared_form(matrix);
      } else {
        product = std::make_shared<const detail::PartProduct<Field>>(
            team_, detail::cast_part<Field>(detail::Stored::form(matrix)->part()));
      }
      own_.emplace(
          detail::prepared_on_all(product, detail::Stored::variant(matrix), matrix.relative_error(),
                                  options, !std::is_same_v<Scalar, Field>),
          rows_, detail::length(matrix.local_cols()));
    });
  }

  /// What was picked, in a few words, such as "direct" or "block Jacobi".
  const char* method() const { return own_->method(); }

  template <class Derived>
  Result<Derived> solve(const Eigen::MatrixBase<Derived>& b) const {
    return on_all(b, [&] { return own_->solve(b); });
  }

  template <class Derived, class Guess>
  Result<Derived> solve(const Eigen::MatrixBase<Derived>& b,
                        const Eigen::MatrixBase<Guess>& guess) const {
    return on_all(b, [&] { return own_->solve(b, guess); });
  }

 private:
  template <class Derived, class Solve>
  Result<Derived> on_all(const Eigen::MatrixBase<Derived>& b, const Solve& solve) const {
    const char* const function = "mpi::Solver::solve";
    Result<Derived> solution;
    team_->run(function, [&] {
      if (b.rows() != rows_)
        detail::reject(function, "b has ", b.rows(), " rows; it must have ", rows_,
                       ", one for each of this process's local_rows()");
      detail::require_same(*team_, function, "b.cols()", b.cols());
      solution = solve();
    });
    return solution;
  }

  std::shared_ptr<const detail::Communicator> team_;
  Index rows_;
  std::optional<butterfly::Solver<Scalar>> own_;  // On this process's parts.
};

}  // namespace mpi
}  // namespace butterfly
