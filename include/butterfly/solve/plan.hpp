// All the solver's policy: which preconditioner an operator gets.
//
// Nothing about the matrix is known, so preconditioners are tried from the cheapest up
// (trials.hpp). The first that is quick ends the search, and otherwise the best stays.
#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/matrix/sum/as_step.hpp"
#include "butterfly/solve/dense_qr.hpp"
#include "butterfly/solve/matching.hpp"
#include "butterfly/solve/skeletonization.hpp"
#include "butterfly/solve/trials.hpp"
#include "butterfly/solve/triangular.hpp"
#include "butterfly/structure/orders.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Its LU takes some hundredths of a second.
inline constexpr Index largest_factored_at_once = 512;
/// Its LU takes 1 GiB in complex numbers, and a minute or two.
inline constexpr Index largest_dense_side = 8192;

/// A hierarchical form as one program, with the sparse term that may mend it. None for other forms.
template <class Field>
std::optional<ButterflyMatrix<Field>> as_program(const ButterflyMatrix<Field>& matrix) {
  const StoredForm<Field>& form = *Stored::form(matrix);
  if (form.facts().tag == ProgramForm<Field>::saved_tag) return matrix;
  if (form.facts().tag != SumForm<Field>::saved_tag) return std::nullopt;
  const Terms<Field>& terms = static_cast<const SumForm<Field>&>(form).terms();
  if (!terms.butterfly || terms.butterfly->facts().tag != ProgramForm<Field>::saved_tag ||
      terms.rank() > 0 || terms.sparse.values.empty())
    return std::nullopt;
  BlockProgram<Field> program = static_cast<const ProgramForm<Field>&>(*terms.butterfly).program();
  program.steps.push_back(step_from(terms.sparse, program.output, length(program.input),
                                    inverse_order(program.input), program.width));
  ButterflyMatrix<Field> whole(std::move(program));
  Stored::set_variant(whole, Stored::variant(matrix));
  return whole;
}

/// Of `scale` times a hierarchical form, with its lines in those orders.
template <class Field>
Section<Field> section_of(const ButterflyMatrix<Field>& matrix, double scale, const Orders& orders,
                          bool with_interpolation) {
  const auto& form = static_cast<const ProgramForm<Field>&>(*Stored::form(matrix));
  const Variant variant = Stored::variant(matrix);
  const Orders numbers{form.numbers(variant, true), form.numbers(variant, false)};
  const Indices rows = inverse_order(orders.rows);
  const Indices cols = inverse_order(orders.cols);
  return {form.program(),
          variant,
          scale,
          length(rows),
          length(cols),
          [&](Index i) { return rows[numbers.rows[i]]; },
          [&](Index j) { return cols[numbers.cols[j]]; },
          with_interpolation};
}

/// From a preconditioner in those orders, one in the user's.
template <class Field, class Inverse>
SolverPlan<Field> in_orders(const char* name, const Orders& orders, Inverse inverse) {
  return {name, [orders, shared = std::make_shared<const Inverse>(std::move(inverse))](
                    Vector<Field>& x, int threads) {
            Vector<Field> ordered = gathered(x, orders.rows);
            shared->solve(ordered, threads);
            scatter(ordered, orders.cols, x);
          }};
}

/// Tries ever tighter tolerances until one is quick, on the progress bar from `from` to 0.8.
/// Returns false if one exceeds the allowance. Otherwise a dense LU would do no better than the
/// last. If `is_rough`, the first tolerance is enough.
template <class Field>
bool try_skeletonization(Trials<Field>& trials, const Section<Field>& matrix, const Orders& orders,
                         const Surroundings<Field>& outside, double from, bool is_rough = false) {
  // The first suits most kernels. The others are for those whose conditioning no node shows.
  constexpr std::array<double, 3> tolerances{0.1, 1e-3, 1e-6};
  for (const double tolerance : tolerances) {
    const double to = from + 0.75 * (0.8 - from);
    std::optional<Skeletonization<Field>> factors;
    trials.run_stage(from, to, "factoring", [&](const Context& context) {
      factors = Skeletonization<Field>::of(matrix, outside, tolerance, trials.allowance(), context);
    });
    if (!factors) return false;
    if (trials.try_factorization(in_orders<Field>("skeletonization", orders, std::move(*factors)),
                                 to) ||
        is_rough)
      break;
    from = to;
  }
  return true;
}

/// The system must outlive the plan.
template <class Field>
class Planner {
 public:
  /// `is_rough` tells that the system only stands for another, so that no tight factors are worth
  /// their cost.
  Planner(const System<Field>& system, bool is_least_squares, const Context& context,
          bool is_rough = false)
      : system_(system),
        is_least_squares_(is_least_squares),
        is_rough_(is_rough),
        context_(context),
        trials_(system, is_least_squares, context) {}

  /// The best so far, if the user cancels.
  SolverPlan<Field> run() && {
    until_cancelled([&] { is_least_squares_ ? plan_least_squares() : plan_square(); });
    return std::move(trials_).best();
  }

 private:
  struct Identity {
    void solve(Vector<Field>& /*x*/, int /*threads*/) const {}
  };

  void plan_square() {
    const Index n = system_.matrix.rows();
    if (n <= largest_factored_at_once)
      return trials_.adopt(dense_lu(trials_.stage(0, 1, "factoring")));
    const StoredForm<Field>& form = *Stored::form(system_.matrix);
    const Variant variant = Stored::variant(system_.matrix);
    const Orders orders{form.order(variant, true), form.order(variant, false)};
    if (trials_.try_adjoint(0, 0.04)) return;
    if (const std::optional<ButterflyMatrix<Field>> program = as_program(system_.matrix)) {
      if (plan_hierarchical(*program, orders)) return;
    } else if (orders.rows != orders.cols) {
      if (trials_.try_plan(in_orders<Field>("the trees' order", orders, Identity{}), 0.04, 0.08))
        return;
    }
    if (trials_.try_plan({}, 0.8, 0.81)) return;
    if (affords_dense(n, product_of(n, n) * static_cast<double>(n) / 3))
      trials_.try_factorization(dense_lu(trials_.stage(0.81, 1, "factoring")), 1);
  }

  /// Returns whether the search is over.
  bool plan_hierarchical(const ButterflyMatrix<Field>& program, Orders orders) {
    const auto section = [&](bool with_interpolation) {
      return section_of(program, system_.scale, orders, with_interpolation);
    };
    if (orders.rows != orders.cols && !is_symmetric_in(orders)) {
      Indices rows = matched_rows(section(/*with_interpolation=*/false),
                                  trials_.stage(0.04, 0.08, "matching rows and columns").tracker);
      for (Index& row : rows) row = orders.rows[row];
      orders.rows = std::move(rows);
    }
    const Section<Field> matrix = section(/*with_interpolation=*/true);
    Triangular<Field> triangles(matrix, trials_.stage(0.08, 0.15, "cutting into triangles"));
    return trials_.try_plan(in_orders<Field>("triangular", orders, std::move(triangles)), 0.15,
                            0.2) ||
           try_skeletonization(trials_, matrix, orders, Surroundings<Field>(), 0.2, is_rough_);
  }

  void plan_least_squares() {
    const Index n = std::min(system_.rows, system_.cols);
    const Index m = std::max(system_.rows, system_.cols);
    const auto affords_qr = [&] {
      return affords_dense(n, product_of(m, n) * static_cast<double>(n));
    };
    if (trials_.try_column_scaling(affords_qr(), 0, 0.05) || trials_.try_plan({}, 0.05, 0.1))
      return;
    if (affords_qr()) trials_.adopt(dense_qr(system_, trials_.stage(0.1, 1, "factoring")));
  }

  bool affords_dense(Index n, double work) const {
    return n <= largest_dense_side && work <= trials_.allowance().work;
  }

  /// Then its rows and columns are matched already, even if its diagonal is small.
  bool is_symmetric_in(const Orders& orders) const {
    constexpr double most_asymmetry =
        1e-4;  // One row in another's place gives more, up to N = 1e8.
    const Vector<Field> x = random_vector<Field>(length(orders.rows), context_.random);
    Vector<Field> spread(x.size());
    scatter(x, orders.cols, spread);
    const Vector<Field> image =
        gathered(system_.times(spread, false, context_.threads), orders.rows);
    scatter<Field>(x.conjugate(), orders.rows, spread);
    Vector<Field> difference =
        gathered(system_.times(spread, true, context_.threads), orders.cols).conjugate();
    difference -= image;
    return difference.norm() <= most_asymmetry * image.norm();
  }

  /// Brings the largest entry of each row near one, if it is far below, and returns the factors. A
  /// penalty on the diagonal or mixed units would else make good pivots look like rounding.
  static std::vector<double> lift_rows(StridedView<Field> a) {
    constexpr double far_below = 1e-6;
    std::vector<double> factors(a.rows, 0.0);
    for (Index j = 0; j < a.cols; ++j) {
      for (Index i = 0; i < a.rows; ++i) factors[i] = std::max(factors[i], largest_part(a(i, j)));
    }
    for (double& factor : factors) factor = factor < far_below ? unit_scale(factor) : 1;
    for (Index j = 0; j < a.cols; ++j) {
      for (Index i = 0; i < a.rows; ++i) a(i, j) *= factors[i];
    }
    return factors;
  }

  SolverPlan<Field> dense_lu(const Context& context) const {
    const Index n = system_.rows;
    Matrix<Field> dense(n, n);
    system_.copy_lines(false, 0, writable_view_of(dense), context.threads,
                       context.tracker.part(0, 0.5));
    const std::vector<double> rows = lift_rows(writable_view_of(dense));
    const std::vector<double> cols = lift_rows(writable_view_of(dense).transposed());
    const auto lu = std::make_shared<const Elimination<Field>>(
        Elimination<Field>::whole({std::move(dense), first_indices(n), first_indices(n)},
                                  {context.random, context.threads, context.tracker.part(0.5, 1)}));
    return {"dense LU", [lu, rows, cols](Vector<Field>& x, int) {
              for (Index k = 0; k < x.size(); ++k) x[k] *= rows[k];
              lu->solve(x, x);
              for (Index k = 0; k < x.size(); ++k) x[k] *= cols[k];
            }};
  }

  const System<Field>& system_;
  bool is_least_squares_;
  bool is_rough_;
  Context context_;
  Trials<Field> trials_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
