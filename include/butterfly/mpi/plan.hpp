// Which preconditioner a distributed operator gets.
//
// As on one process, each is tried on a few iterations, and the best stays (solve/plan.hpp). The
// serial solver's factorizations serve in two ways. Each process takes that of its own diagonal
// block of a hierarchical form, which is block Jacobi. And where nothing else converges, a small
// operator is gathered, and gets whatever it would get on one process.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "butterfly/mpi/merging.hpp"
#include "butterfly/mpi/product.hpp"
#include "butterfly/mpi/vectors.hpp"
#include "butterfly/solve/plan.hpp"
#include "butterfly/source/lines.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The system must outlive the plan.
template <class Field>
class SharedPlanner {
 public:
  SharedPlanner(const System<Field>& system, const Part<Field>& part, bool is_least_squares,
                const Context& context)
      : system_(system),
        team_(system.team),
        part_(part),
        variant_(Stored::variant(system.matrix)),
        is_least_squares_(is_least_squares),
        context_(context) {}

  /// The best so far, if the user cancels.
  SolverPlan<Field> run() && {
    if (!is_least_squares_) best_.precondition = Reshuffle(team_, lines(true), lines(false));
    until_cancelled([&] { choose(); });
    return std::move(best_);
  }

 private:
  static constexpr double quick = 20;
  /// Its factorization may take eight times as much, which is what the serial solver allows itself.
  static constexpr double most_gathered_bytes = 0x1p28;

  /// A serial operator with the plan that it gets.
  struct Planned {
    System<Field> system;
    SolverPlan<Field> plan;
  };

  const Indices& lines(bool of_rows) const {
    return of_rows != variant_.transposed ? part_.output : part_.input;
  }

  Context stage(double from, double to, const char* name) const {
    return {context_.random.fork(team_.rank()), context_.threads,
            context_.tracker.part(from, to, name)};
  }

  /// All processes leave it together, also when one cancels.
  void step(FunctionRef<void()> work) const {
    team_.together(
        [&] {
          work();
          context_.tracker.report();
        },
        {});
  }

  void choose() {
    const Index side = std::min(system_.rows, system_.cols);
    const bool is_tiny = std::max(system_.rows, system_.cols) <= largest_factored_at_once;
    if (!is_tiny && is_any_quick()) return;
    const bool is_small = side <= largest_dense_side ||
                          (part_.kind == PartKind::hierarchical &&
                           team_.sum(static_cast<double>(part_.bytes())) <= most_gathered_bytes);
    if (!is_tiny && !(convergence_.is_slow() && is_small)) return;
    SolverPlan<Field> plan;
    step([&] { plan = gathered_plan(); });
    best_ = std::move(plan);
  }

  bool is_any_quick() {
    if (try_plan(best_, 0, 0.05)) return true;
    if (is_least_squares_) return false;
    const auto adjoint = [&system = system_](Vector<Field>& x, int threads) {
      x = system.times(x, true, threads);
    };
    if (try_plan({"the adjoint", adjoint}, 0.05, 0.1)) return true;
    const auto places = [&](bool of_rows) {
      const Indices edges = team_.edges(length(lines(of_rows)));
      return consecutive_indices(edges[team_.rank()], edges[team_.rank() + 1]);
    };
    const Indices before = places(true);
    if (!team_.all(lines(true) == lines(false)) &&
        try_plan({"the trees' order", Reshuffle(team_, before, places(false))}, 0.1, 0.15))
      return true;
    if (part_.kind != PartKind::hierarchical) return false;
    std::optional<SolverPlan<Field>> blocks;
    step([&] { blocks = block_jacobi(); });
    return blocks && try_plan(std::move(*blocks), 0.55, 0.6);
  }

  /// Returns whether the best is quick.
  bool try_plan(SolverPlan<Field> plan, double from, double to) {
    const Context context = stage(from, to, "trying a preconditioner");
    Convergence convergence;
    step([&] {
      const Vector<Field> b = random_vector<Field>(system_.matrix.rows(), context.random);
      convergence = trial(system_, is_least_squares_, plan.precondition, b, quick, context);
    });
    team_.broadcast(convergence);
    if (!(convergence_ < convergence)) {
      best_ = std::move(plan);
      convergence_ = convergence;
    }
    return convergence_.iterations <= quick;
  }

  std::shared_ptr<const Planned> planned(ButterflyMatrix<Field> matrix,
                                         const Context& context) const {
    Stored::set_variant(matrix, variant_);
    const auto own = std::make_shared<Planned>(Planned{
        {std::move(matrix), system_.damping / system_.scale, system_.rounding, context.threads},
        {}});
    own->plan = Planner<Field>(own->system, is_least_squares_, context).run();
    return own;
  }

  std::optional<SolverPlan<Field>> block_jacobi() const {
    const bool is_empty = part_.input.empty() && part_.output.empty();
    std::optional<BlockProgram<Field>> block = diagonal_block(part_);
    if (!team_.all(is_empty || (block && part_.input.size() == part_.output.size())))
      return std::nullopt;
    const auto own = is_empty ? nullptr
                              : planned(ButterflyMatrix<Field>(std::move(*block)),
                                        stage(0.15, 0.55, "factoring"));
    return SolverPlan<Field>{
        "block Jacobi", [own, &system = system_](Vector<Field>& x, int threads) {
          if (!own) return;
          if (own->plan.precondition) own->plan.precondition(x, threads);
          x *= own->system.scale / system.scale;  // So that all blocks are on one scale.
        }};
  }

  SolverPlan<Field> gathered_plan() const {
    ButterflyMatrix<Field> whole = gathered_on(team_, 0, part_);
    const auto own =
        team_.is_leader() ? planned(std::move(whole), stage(0.6, 1, "factoring")) : nullptr;
    const Index count = team_.is_leader() ? system_.cols : 0;
    // The normal equations have their residual among the columns.
    return {"on one process", [own, count, &team = team_, from = lines(!is_least_squares_),
                               to = lines(false)](Vector<Field>& x, int threads) {
              Vector<Field> all(count);
              gather_rows(team, 0, from, view_of(x), writable_view_of(all));
              if (own && own->plan.precondition) own->plan.precondition(all, threads);
              x.resize(length(to));
              scatter_rows(team, 0, to, view_of(all), writable_view_of(x));
            }};
  }

  const System<Field>& system_;
  const Team& team_;
  const Part<Field>& part_;
  Variant variant_;
  bool is_least_squares_;
  Context context_;
  SolverPlan<Field> best_;
  Convergence convergence_;  // Of the best.
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
