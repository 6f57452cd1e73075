// Which preconditioner a distributed operator gets.
//
// As on one process, they are tried from the cheapest up, and the best stays (solve/trials.hpp).
// The serial solver's factorizations serve in three ways:
//
// 1. Each process takes that of its own diagonal block of a hierarchical form: block Jacobi.
// 2. All skeletonize that form together (surroundings.hpp).
// 3. Where nothing else converges, a small operator is gathered, and gets whatever it would get on
//    one process.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "butterfly/mpi/merging.hpp"
#include "butterfly/mpi/product.hpp"
#include "butterfly/mpi/surroundings.hpp"
#include "butterfly/mpi/vectors.hpp"
#include "butterfly/solve/plan.hpp"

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
        trials_(system, is_least_squares,
                {context.random.fork(team_.rank()), context.threads, context.tracker}) {}

  /// The best so far, if the user cancels.
  SolverPlan<Field> run() && {
    SolverPlan<Field> plain;  // It only takes each row to the column of its number.
    if (!is_least_squares_) plain.precondition = Reshuffle(team_, lines(true), lines(false));
    trials_.adopt(plain);
    until_cancelled([&] {
      const bool is_tiny = std::max(system_.rows, system_.cols) <= largest_factored_at_once;
      if (is_tiny) return trials_.adopt(gathered_plan());
      if (is_least_squares_ && trials_.try_column_scaling(is_small(), 0, 0)) return;
      if (!trials_.try_plan(plain, 0, 0.02) && !is_least_squares_) try_square_plans();
      if (trials_.is_stuck() && is_small()) trials_.try_factorization(gathered_plan(), 1);
    });
    return std::move(trials_).best();
  }

 private:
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

  bool is_small() const {
    return std::min(system_.rows, system_.cols) <= largest_dense_side ||
           (part_.kind == PartKind::hierarchical &&
            team_.sum(static_cast<double>(part_.bytes())) <= most_gathered_bytes);
  }

  /// Until one is quick.
  void try_square_plans() {
    if (trials_.try_adjoint(0.02, 0.04)) return;
    const auto places = [&](bool of_rows) {
      return team_.own_stretch(team_.edges(length(lines(of_rows)))).indices();
    };
    const Indices before = places(true);
    const bool has_one_order = team_.all(lines(true) == lines(false));
    if (!has_one_order &&
        trials_.try_plan({"the trees' order", Reshuffle(team_, before, places(false))}, 0.04, 0.06))
      return;
    if (part_.kind != PartKind::hierarchical) return;
    std::optional<BlockProgram<Field>> program = diagonal_block(part_);
    const bool is_square = part_.input.size() == part_.output.size() && !part_.input.empty();
    if (!team_.all(program && is_square)) return;
    ButterflyMatrix<Field> block(std::move(*program));
    Stored::set_variant(block, variant_);
    if (!has_one_order && !team_.all(holds_the_diagonal(block))) return;
    if (!try_block_jacobi(block) && team_.size() > 1) skeletonize_together(block, has_one_order);
  }

  /// Whether most of its rows meet a close block. Otherwise its columns lie elsewhere, and it is
  /// nearly singular, which its factorizations would take long to find out.
  static bool holds_the_diagonal(const ButterflyMatrix<Field>& block) {
    const Orders orders{first_indices(block.rows()), first_indices(block.cols())};
    const Section<Field> close = section_of(block, 1, orders, /*with_interpolation=*/false);
    return 2 * length(close.live_rows()) > block.rows();
  }

  std::shared_ptr<const Planned> planned(ButterflyMatrix<Field> matrix, const Context& context,
                                         bool is_rough = false) const {
    const auto own = std::make_shared<Planned>(Planned{
        {std::move(matrix), system_.damping / system_.scale, system_.rounding, context.threads},
        {}});
    own->plan = Planner<Field>(own->system, is_least_squares_, context, is_rough).run();
    if (context.tracker.cancelled()) throw Cancelled();  // The planner hides it from the others.
    return own;
  }

  /// Returns whether the best is quick.
  bool try_block_jacobi(const ButterflyMatrix<Field>& block) {
    std::shared_ptr<const Planned> own;
    // One row whose column is on another process makes the block singular, at any tolerance.
    const bool is_rough = team_.size() > 1;
    trials_.run_stage(0.06, 0.25, "factoring",
                      [&](const Context& context) { own = planned(block, context, is_rough); });
    const auto precondition = [own, &system = system_](Vector<Field>& x, int threads) {
      if (own->plan.precondition) own->plan.precondition(x, threads);
      x *= own->system.scale / system.scale;  // So that all blocks are on one scale.
    };
    return trials_.try_plan({"block Jacobi", precondition}, 0.25, 0.28);
  }

  void skeletonize_together(const ButterflyMatrix<Field>& block, bool has_one_order) {
    Orders orders{first_indices(block.rows()), first_indices(block.cols())};
    const auto match = [&](const Context& context) {
      orders.rows = matched_rows(
          section_of(block, system_.scale, orders, /*with_interpolation=*/false), context.tracker);
    };
    if (!has_one_order) trials_.run_stage(0.28, 0.3, "matching rows and columns", match);
    try_skeletonization(trials_,
                        section_of(block, system_.scale, orders, /*with_interpolation=*/true),
                        orders, OtherProcesses<Field>(system_, orders.rows), 0.3);
  }

  SolverPlan<Field> gathered_plan() const {
    std::shared_ptr<const Planned> own;
    trials_.run_stage(0.8, 1, "factoring", [&](const Context& context) {
      ButterflyMatrix<Field> whole = gathered_on(team_, 0, part_);
      Stored::set_variant(whole, variant_);
      if (team_.is_leader()) own = planned(std::move(whole), context);
    });
    bool is_plain = own && !own->plan.precondition;
    double rescale = own ? own->system.scale / system_.scale : 0;
    double dropped = own ? own->plan.dropped / rescale : 0;
    team_.broadcast(is_plain, rescale, dropped);
    if (is_plain && is_least_squares_) return {"on one process"};
    // Least squares has its preconditioner on the shorter side.
    const bool is_wide = system_.is_wide();
    const Index count = team_.is_leader() ? std::min(system_.rows, system_.cols) : 0;
    const auto precondition = [own, count, factor = is_least_squares_ ? squared(rescale) : rescale,
                               &team = team_, from = lines(!is_least_squares_ || is_wide),
                               to = lines(is_wide)](Vector<Field>& x, int threads) {
      Vector<Field> all(count);
      gather_rows(team, 0, from, view_of(x), writable_view_of(all));
      if (own && own->plan.precondition) own->plan.precondition(all, threads);
      x.resize(length(to));
      scatter_rows(team, 0, to, view_of(all), writable_view_of(x));
      x *= factor;
    };
    return {"on one process", precondition, dropped};
  }

  const System<Field>& system_;
  const Team& team_;
  const Part<Field>& part_;
  Variant variant_;
  bool is_least_squares_;
  Trials<Field> trials_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
