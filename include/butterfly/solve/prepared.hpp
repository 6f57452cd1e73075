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
#include "butterfly/solve/sensitivity.hpp"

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

  /// Whether no process has cancelled.
  bool reports(const Tracker& tracker, double share) const {
    return system_.team.all(until_cancelled([&] { tracker.report(share); }));
  }

  /// None if the user cancels.
  std::optional<Sensitivity> probe(const Tracker& tracker) const {
    if (system_.rows == 0) return Sensitivity{};
    const auto goes_on = [&](double /*error*/) { return reports(tracker, 0); };
    const Sensitivity found = sensitivity_of<Field>(
        system_, is_least_squares_, plan_, options_.threads,
        [&](const Vector<Field>& g, Vector<Field>& y, double tolerance) {
          const Index most = system_.team.any(tracker.cancelled()) ? 0 : most_probe_iterations;
          return iterate(g, y, {tolerance, most, options_.threads, goes_on});
        });
    return system_.team.any(tracker.cancelled()) ? std::nullopt : std::optional(found);
  }

  /// How far x is from the solution for B itself. Residuals gather in the small singular values,
  /// so unless that cannot matter beside `others`, a copy of x is iterated on to find out.
  double error_of_solve(const Vector<Field>& b, const Vector<Field>& x, const Outcome& found,
                        const Sensitivity& sensitivity, double others, Iteration iteration) const {
    constexpr Index least_iterations = 50;
    constexpr double unfinished = 3;  // Where that stops short, as much again may lie ahead.
    const double root = std::sqrt(system_.cols);
    const double gain = sensitivity.gain * system_.norm(b);
    const double again =
        is_least_squares_ && !plan_.precondition ? std::max(1.0, sensitivity.gain) : 1;
    const auto error_from = [&](const Outcome& at) {  // If its residual were random.
      return gain *
             (is_least_squares_ ? std::min(at.relative_residual, again * at.gradient) : at.reached);
    };
    if (root * error_from(found) <= others || (is_direct_ && found.iterations == 0))
      return error_from(found);
    const double fall = sensitivity.has_few_small_values ? 0.01 / root
                        : is_least_squares_              ? 0.01
                                                         : 0.1;
    iteration.most = std::min(iteration.most, std::max(least_iterations, 2 * found.iterations));
    Vector<Field> change = x;
    Outcome further;
    double left = 0;
    if (is_least_squares_) {
      const double rounding = plan_.precondition ? 0 : 8 * system_.rounding;
      iteration.tolerance = std::max(fall * found.reached, rounding);
      further = iterate(b, change, iteration);
      change -= x;
      left = error_from(further);
    } else {
      // On the residual, since that of a better x may be lost in the rounding of b.
      const Vector<Field> residual = system_.residual(b, x, iteration.threads);
      if (system_.is_zero(residual)) return 0;
      change.setZero();
      iteration.tolerance = fall;
      further = iterate(residual, change, iteration);
      left = error_from(found) * further.reached;
    }
    const double error =
        (system_.norm(change) + left) * (further.iterations < iteration.most ? 1 : unfinished);
    // A residual of rounding alone is one random draw. In scaled rows it is far below its norm.
    constexpr double most_luck = 20;
    return std::clamp(gain * epsilon<double>, error, most_luck * error);
  }

  /// Iterates to the tolerance. If the user has set none, it goes on for as long as that matters.
  Outcome iterate_and_judge(const Vector<Field>& b, Vector<Field>& x,
                            const Sensitivity& sensitivity, Iteration iteration) const {
    constexpr double harshest_step = 1e-4;
    Outcome found = iterate(b, x, iteration);
    // A tenth of what `converged` allows. After a QR step, one more gives all digits at little
    // cost.
    const double aim = is_least_squares_ && found.iterations == 1 ? iteration.tolerance : 1e-3;
    while (true) {
      const double size = system_.norm(x);
      const double residual = found.relative_residual * system_.norm(b);
      const double of_operator =
          sensitivity.per_solution * size + sensitivity.per_residual * residual;
      const double of_solve = error_of_solve(b, x, found, sensitivity, of_operator, iteration);
      // Only x = 0 can have converged to a size of zero.
      found.error_estimate = size > 0          ? std::hypot(of_operator, of_solve) / size
                             : found.converged ? 0
                                               : 1;
      // An x so far off says nothing of the size of x*, which is usually that of the scaled b.
      constexpr double far_off = 0.5;
      if (found.error_estimate > far_off)
        found.error_estimate = std::max(found.error_estimate, size / system_.norm(b));
      if (std::isnan(found.error_estimate))
        found.error_estimate = std::numeric_limits<double>::infinity();
      if (has_tolerance_ || !(found.reached <= iteration.tolerance) || found.reached == 0 ||
          !(of_solve > std::max(aim * size, of_operator)) || size == 0)
        return found;
      iteration.tolerance = found.reached * std::max(harshest_step, aim * size / of_solve / 10);
      Iteration further = iteration;
      further.most -= found.iterations;
      const Outcome more = iterate(b, x, further);
      found = {found.iterations + more.iterations, more.relative_residual, found.converged,
               more.reached, more.gradient};
    }
  }

  /// b has been multiplied by `unit`, and x has not.
  Outcome solve_column(const Vector<Field>& b, double unit, Field* x,
                       const Sensitivity& sensitivity, int threads, const Tracker& tracker) const {
    const Index n = system_.matrix.cols();
    const Team& team = system_.team;
    if (system_.is_zero(b)) {
      std::fill_n(x, n, Field{0});
      return {};
    }
    const double tolerance = *options_.tolerance;
    const auto goes_on = [&](double error) {
      const double share = error < 1 && tolerance < 1 ? std::log(error) / std::log(tolerance) : 0;
      return reports(tracker, std::min(share, 1.0));
    };
    // The ratio of the two scales may be out of range where x is not.
    const int exponent = std::ilogb(unit) - std::ilogb(system_.scale);
    const double first = std::ldexp(1.0, exponent / 2);
    const double second = std::ldexp(1.0, exponent - exponent / 2);
    Vector<Field> scaled(n);
    for (Index k = 0; k < n; ++k) scaled[k] = x[k] * first * second;
    const Index most = team.any(tracker.cancelled()) ? 0 : options_.max_iterations;
    // Half of the tolerance is left for rounding x to single precision.
    const Outcome found = iterate_and_judge(
        b, scaled, sensitivity, {is_single_ ? tolerance / 2 : tolerance, most, threads, goes_on});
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
    Outcome rounded = iterate(b, scaled, {tolerance, 0, threads, goes_on});
    const double lost = system_.is_zero(scaled) && !rounded.converged ? 1 : system_.rounding / 2;
    rounded.iterations = found.iterations;
    rounded.error_estimate = std::max(found.error_estimate, lost);
    return rounded;
  }

  bool has_tolerance_;
  SolverOptions options_;
  bool is_single_;
  System<Field> system_;
  bool is_least_squares_;
  bool is_direct_ = false;
  SolverPlan<Field> plan_;
  std::optional<Sensitivity> sensitivity_;  // Unless the constructor was cancelled.
};

template <class Field>
PreparedSolver<Field>::PreparedSolver(ButterflyMatrix<Field> matrix, SolverOptions options,
                                      bool is_single, const Team& team, const PlanMaker* make_plan)
    : has_tolerance_(options.tolerance.has_value()),
      options_(checked(std::move(options), is_single)),
      is_single_(is_single),
      system_(std::move(matrix), options_.damping, is_single ? epsilon<float> : epsilon<double>,
              options_.threads, team),
      is_least_squares_(options_.least_squares || options_.damping > 0 ||
                        system_.rows != system_.cols) {
  tracked("preparing", [&](const Tracker& tracker) {
    constexpr double planning = 0.9;  // Of the progress bar.
    if (system_.matrix.has_direct_solve() && !is_least_squares_) {
      const Vector<Field> b = Vector<Field>::Zero(system_.matrix.rows());
      Vector<Field> x(system_.matrix.cols());
      is_direct_ = invert(view_of(b), writable_view_of(x), options_.threads);
    }
    if (is_direct_) {
      // As a preconditioner, it refines what rounding has left.
      plan_ = {"direct", [this](Vector<Field>& x, int threads) {
                 Vector<Field> b = x;
                 b *= 1 / system_.scale;
                 x.resize(system_.matrix.cols());
                 invert(view_of(b), writable_view_of(x), threads);
               }};
    } else if (system_.rows > 0) {
      const Context context{Random(1), options_.threads, tracker.part(0, planning)};
      plan_ = make_plan != nullptr ? (*make_plan)(system_, is_least_squares_, context)
                                   : Planner<Field>(system_, is_least_squares_, context).run();
    }
    sensitivity_ = probe(tracker.part(planning, 1, "estimating the condition"));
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
    if (system_.is_wide() && options_.damping == 0) x.setZero();
    const std::optional<Sensitivity> sensitivity =
        sensitivity_ ? sensitivity_ : probe(tracker.part(0, 0));
    // Only one thread may speak to a team.
    const bool is_in_turn = count == 1 || system_.team.is_distributed();
    parallel_for(count, is_in_turn ? 1 : options_.threads, [&](Index j) {
      const Tracker own = tracker.step(j, count);
      until_cancelled([&] { own.report(); });
      Vector<Field> column = b.col(j);
      column *= units[j] = system_.unit_scale_of(column);
      sizes[j] = system_.norm(column);
      outcomes[j] = solve_column(column, units[j], x.data() + j * x.rows(),
                                 sensitivity.value_or(Sensitivity{0, false, 1}),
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
      worst.error_estimate = std::max(worst.error_estimate, outcomes[j].error_estimate);
    }
    if (size > 0) worst.relative_residual = std::max(worst.relative_residual, residual / size);
  }
  // An x that is as good as a rough operator is what its user has asked for.
  constexpr double useless = 0.01;
  constexpr double times_the_operator = 10;
  const double own_error = system_.matrix.relative_error().value_or(0);
  if (worst.error_estimate > std::max(useless, times_the_operator * own_error))
    worst.converged = false;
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
