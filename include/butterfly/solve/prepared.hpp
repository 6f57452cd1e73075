// The solver behind the front: in double precision, so that it compiles once for each field.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>
#include <vector>

#include "butterfly/solve/options.hpp"
#include "butterfly/solve/plan.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Field>
class PreparedSolver {
 public:
  using PlanMaker =
      FunctionRef<SolverPlan<Field>(const System<Field>&, bool is_least_squares, const Context&)>;

  /// `is_single` tells that the user's scalar is. A team must bring a planner of its own.
  PreparedSolver(ButterflyMatrix<Field> matrix, SolverOptions options, bool is_single,
                 const Team& team = alone(), const PlanMaker* make_plan = nullptr);
  PreparedSolver(const PreparedSolver&) = delete;  // The plan refers to the system.
  PreparedSolver& operator=(const PreparedSolver&) = delete;
  ~PreparedSolver() = default;

  const char* method() const { return plan_.name; }

  /// x comes as the guess, and leaves in values that the user's scalar holds. With `group` 2, each
  /// two columns are the parts of one complex column. Returns the worst column's figures.
  Outcome solve(const Matrix<Field>& b, Matrix<Field>& x, Index group) const;

 private:
  static SolverOptions checked(SolverOptions options, bool is_single) {
    options.tolerance = options.tolerance.value_or(is_single ? 1e-4 : 1e-8);
    require_positive("Solver", "options.tolerance", *options.tolerance);
    require_at_least("Solver", "options.max_iterations", options.max_iterations, 0);
    require_not_negative("Solver", "options.damping", options.damping);
    require_at_least("Solver", "options.threads", options.threads, 0);
    return options;
  }

  /// Runs one of the user's calls under their progress bar.
  void tracked(const char* stage, FunctionRef<void(const Tracker&)> work) const {
    const auto callback = [&](const char* name, double fraction) {
      return !options_.progress || options_.progress({name, fraction});
    };
    ProgressChannel channel(callback);
    const Tracker tracker = Tracker(channel).part(0, 1, stage);
    until_cancelled([&] { tracker.report(); });
    work(tracker);
    until_cancelled([&] { tracker.report(1); });
  }

  /// Returns false when one of the operator's 2 x 2 blocks is singular.
  bool invert(View<Field> b, StridedView<Field> x, int threads) const {
    Variant variant = Stored::variant(system_.matrix);
    variant.inverted = true;
    try {
      Stored::form(system_.matrix)->apply(variant, b, x, threads);
      return true;
    } catch (const std::domain_error&) {
      return false;
    }
  }

  Outcome iterate(const Vector<Field>& b, Vector<Field>& x, const Iteration& iteration) const {
    return is_least_squares_ ? least_squares(system_, plan_.precondition, b, x, iteration)
                             : gmres(system_, plan_.precondition, b, x, iteration);
  }

  /// b has been multiplied by `unit`, and x has not.
  Outcome solve_column(const Vector<Field>& b, double unit, Field* x, int threads,
                       const Tracker& tracker) const {
    const Index n = system_.matrix.cols();
    const Team& team = system_.team;
    if (system_.is_zero(b)) {
      std::fill_n(x, n, Field{0});
      return {};
    }
    const double tolerance = *options_.tolerance;
    const auto goes_on = [&](double error) {
      const double share = error < 1 && tolerance < 1 ? std::log(error) / std::log(tolerance) : 0;
      return team.all(until_cancelled([&] { tracker.report(std::min(share, 1.0)); }));
    };
    // The ratio of the two scales may be out of range where x is not.
    const int exponent = std::ilogb(unit) - std::ilogb(system_.scale);
    const double first = std::ldexp(1.0, exponent / 2);
    const double second = std::ldexp(1.0, exponent - exponent / 2);
    Vector<Field> scaled(n);
    for (Index k = 0; k < n; ++k) scaled[k] = x[k] * first * second;
    const Index most = team.any(tracker.cancelled()) ? 0 : options_.max_iterations;
    // Half of the tolerance is left for rounding x to single precision.
    const Outcome found =
        iterate(b, scaled, {is_single_ ? tolerance / 2 : tolerance, most, threads, goes_on});
    bool is_exact = !is_single_;
    for (Index k = 0; k < n; ++k) {
      x[k] = scaled[k] / second / first;
      if (is_single_) x[k] = static_cast<Narrow<Field>>(x[k]);
      const Field kept = x[k] * first * second;
      is_exact = is_exact && kept == scaled[k];
      scaled[k] = kept;
    }
    if (team.all(is_exact)) return found;
    if (!team.all(all_finite(scaled))) {
      scaled.setZero();
      std::fill_n(x, n, Field{0});
    }
    const Outcome rounded = iterate(b, scaled, {tolerance, 0, threads, goes_on});
    return {found.iterations, rounded.relative_residual, rounded.converged};
  }

  SolverOptions options_;
  bool is_single_;
  System<Field> system_;
  bool is_least_squares_;
  bool is_direct_ = false;
  SolverPlan<Field> plan_;
};

template <class Field>
PreparedSolver<Field>::PreparedSolver(ButterflyMatrix<Field> matrix, SolverOptions options,
                                      bool is_single, const Team& team, const PlanMaker* make_plan)
    : options_(checked(std::move(options), is_single)),
      is_single_(is_single),
      system_(std::move(matrix), options_.damping, is_single ? epsilon<float> : epsilon<double>,
              options_.threads, team),
      is_least_squares_(options_.least_squares || options_.damping > 0 ||
                        system_.rows != system_.cols) {
  tracked("preparing", [&](const Tracker& tracker) {
    if (system_.rows == 0) return;
    if (system_.matrix.has_direct_solve() && !is_least_squares_) {
      const Vector<Field> b = Vector<Field>::Zero(system_.matrix.rows());
      Vector<Field> x(system_.matrix.cols());
      is_direct_ = invert(view_of(b), writable_view_of(x), options_.threads);
    }
    if (!is_direct_) {
      const Context context{Random(1), options_.threads, tracker};
      plan_ = make_plan != nullptr ? (*make_plan)(system_, is_least_squares_, context)
                                   : Planner<Field>(system_, is_least_squares_, context).run();
      return;
    }
    // As a preconditioner, it refines what rounding has left.
    plan_ = {"direct", [this](Vector<Field>& x, int threads) {
               Vector<Field> b = x;
               b *= 1 / system_.scale;
               x.resize(system_.matrix.cols());
               invert(view_of(b), writable_view_of(x), threads);
             }};
  });
}

template <class Field>
Outcome PreparedSolver<Field>::solve(const Matrix<Field>& b, Matrix<Field>& x, Index group) const {
  const Index count = b.cols();
  std::vector<Outcome> outcomes(count);
  std::vector<double> sizes(count);
  std::vector<double> units(count);
  tracked("solving", [&](const Tracker& tracker) {
    if (is_direct_ && count > 0) invert(view_of(b), writable_view_of(x), options_.threads);
    // The part of a guess that lies in the null space would stay in x.
    if (system_.cols > system_.rows && options_.damping == 0) x.setZero();
    // Only one thread may speak to a team.
    const bool is_in_turn = count == 1 || system_.team.is_distributed();
    parallel_for(count, is_in_turn ? 1 : options_.threads, [&](Index j) {
      const Tracker own = tracker.step(j, count);
      until_cancelled([&] { own.report(); });
      Vector<Field> column = b.col(j);
      column *= units[j] = system_.unit_scale_of(column);
      sizes[j] = system_.norm(column);
      outcomes[j] = solve_column(column, units[j], x.data() + j * x.rows(),
                                 is_in_turn ? options_.threads : 1, own);
    });
  });
  Outcome worst;
  for (Index first = 0; first < count; first += group) {
    double unit = std::numeric_limits<double>::max();
    for (Index j = first; j < first + group; ++j)
      unit = sizes[j] > 0 ? std::min(unit, units[j]) : unit;
    double size = 0;
    double residual = 0;
    for (Index j = first; j < first + group; ++j) {
      if (sizes[j] == 0) continue;
      const double own = sizes[j] * (unit / units[j]);
      size = std::hypot(size, own);
      residual = std::hypot(residual, own * outcomes[j].relative_residual);
      worst.iterations = std::max(worst.iterations, outcomes[j].iterations);
      worst.converged = worst.converged && outcomes[j].converged;
    }
    if (size > 0) worst.relative_residual = std::max(worst.relative_residual, residual / size);
  }
  return worst;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and types.
#define BUTTERFLY_DETAIL_SOLVER(linkage, Field)                                                \
  linkage template butterfly::detail::PreparedSolver<Field>::PreparedSolver(                   \
      ButterflyMatrix<Field>, SolverOptions, bool, const Team&, const PlanMaker*);             \
  linkage template butterfly::detail::Outcome butterfly::detail::PreparedSolver<Field>::solve( \
      const Matrix<Field>&, Matrix<Field>&, Index) const;
// NOLINTEND(bugprone-macro-parentheses)
#ifdef BUTTERFLY_COMPILED
BUTTERFLY_DETAIL_SOLVER(extern, double)
BUTTERFLY_DETAIL_SOLVER(extern, std::complex<double>)
#endif
