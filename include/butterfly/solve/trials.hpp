// The best preconditioner so far, and what a better one may cost.
//
// A trial takes a few iterations with a random right-hand side (trial.hpp). A factorization may
// cost only as much as the iterations that it would save over ten solves. No choice depends on a
// clock, so results can be repeated. In a team, all make the same calls and get the same answers.
#pragma once

#include <algorithm>
#include <utility>

#include "butterfly/solve/column_scaling.hpp"
#include "butterfly/solve/trial.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The system must outlive the plan.
template <class Field>
class Trials {
 public:
  Trials(const System<Field>& system, bool is_least_squares, const Context& context)
      : system_(system), is_least_squares_(is_least_squares), context_(context) {}

  SolverPlan<Field> best() && { return std::move(best_); }
  /// Whether the best is slow, and not only because the system is singular.
  bool is_stuck() const { return convergence_.is_slow() && convergence_.rate > 0; }

  /// Without a trial.
  void adopt(SolverPlan<Field> plan) { best_ = std::move(plan); }

  /// Keeps the plan if it is the best so far. Returns whether the best is quick.
  bool try_plan(SolverPlan<Field> plan, double from, double to) {
    const Convergence convergence = convergence_of(plan, any_vector(), from, to);
    return consider(std::move(plan), convergence);
  }

  /// The eigenvalues of a transform surround the origin, but its singular values are close.
  bool try_adjoint(double from, double to) {
    const auto adjoint = [&system = system_](Vector<Field>& x, int threads) {
      x = system.times(x, true, threads);
    };
    return try_plan({"the adjoint", adjoint}, from, to);
  }

  /// Returns whether it is taken. It gets less patience where a factorization could follow.
  bool try_column_scaling(bool has_alternative, double from, double to) {
    std::optional<SolverPlan<Field>> plan;
    run_stage(from, to, "trying a preconditioner", [&](const Context& context) {
      plan = column_scaling(system_, has_alternative ? 100 : 1000, context);
    });
    if (plan) adopt(*plan);
    return plan.has_value();
  }

  /// On a singular system every trial stalls. A factorization still beats the other slow plans, if
  /// it solves for a right-hand side in the range.
  bool try_factorization(SolverPlan<Field> plan, double at) {
    Convergence convergence = convergence_of(plan, any_vector(), at, at);
    if (convergence.is_slow()) {
      const Vector<Field> x = random_vector<Field>(system_.matrix.cols(), context_.random);
      const Vector<Field> image = system_.times(x, false, context_.threads);
      if (!system_.is_zero(image) && !convergence_of(plan, image, at, at).is_slow())
        convergence.rate = 0;
    }
    return consider(std::move(plan), convergence);
  }

  /// What a factorization may cost each process.
  Cost allowance() const {
    // An iteration takes about as long as ten dense multiplications for each stored scalar.
    constexpr double worth = 10 * 10;  // Of one iteration in each of ten solves.
    // Slow iterations slow down further, and may never arrive.
    constexpr double hopeless = 5000;
    const double iterations = convergence_.is_slow() ? hopeless : convergence_.iterations;
    constexpr double usual_bytes = 0x1p31;  // For all, which may be on one machine.
    constexpr double times_the_operator = 8;
    const double processes = system_.team.size();
    const double stored =
        system_.team.sum(static_cast<double>(system_.matrix.parameter_count())) / processes;
    return {worth * iterations * stored,
            std::max(usual_bytes / sizeof(Field) / processes, times_the_operator * stored)};
  }

  /// For work under that stretch of the progress bar.
  Context stage(double from, double to, const char* name) const {
    return {context_.random, context_.threads, context_.tracker.part(from, to, name)};
  }

  /// If one process cancels, all leave `work`.
  void run_stage(double from, double to, const char* name,
                 FunctionRef<void(const Context&)> work) const {
    const Context own = stage(from, to, name);
    system_.team.together([&] { work(own); }, own.tracker);
  }

 private:
  /// So few that a further set-up would take as long as many solves. On a large operator, even to
  /// find that out takes as long as several.
  double quick() const {
    constexpr Index large = 10000;
    return system_.rows < large ? 20 : 40;
  }

  Vector<Field> any_vector() const {
    return random_vector<Field>(system_.matrix.rows(), context_.random);
  }

  Convergence convergence_of(const SolverPlan<Field>& plan, const Vector<Field>& b, double from,
                             double to) const {
    Convergence convergence;
    run_stage(from, to, "trying a preconditioner", [&](const Context& context) {
      convergence = trial(system_, is_least_squares_, plan.precondition, b, quick(), context);
    });
    system_.team.broadcast(convergence);
    return convergence;
  }

  bool consider(SolverPlan<Field> plan, Convergence convergence) {
    if (!(convergence_ < convergence)) {
      best_ = std::move(plan);
      convergence_ = convergence;
    }
    return convergence_.iterations <= quick();
  }

  const System<Field>& system_;
  bool is_least_squares_;
  Context context_;
  SolverPlan<Field> best_;
  Convergence convergence_;  // Of the best.
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
