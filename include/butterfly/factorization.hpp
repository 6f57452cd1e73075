// What factorize returns: the operator, and the truth about it.
#pragma once

#include <iomanip>
#include <string>
#include <vector>

#include "butterfly/factor/level_report.hpp"
#include "butterfly/matrix/butterfly_matrix.hpp"
#include "butterfly/options.hpp"
#include "butterfly/search/outcome.hpp"

namespace butterfly {

enum class Status {
  ok,
  inconsistent_partitions,  ///< The paper's "failure": the partitions of the levels do not nest.
  tolerance_not_met,
  budget_exhausted,
  cancelled,
};

inline const char* to_string(Status status) {
  switch (status) {
    case Status::ok:
      return "ok";
    case Status::inconsistent_partitions:
      return "inconsistent_partitions";
    case Status::tolerance_not_met:
      return "tolerance_not_met";
    case Status::budget_exhausted:
      return "budget_exhausted";
    case Status::cancelled:
      return "cancelled";
  }
  return "unknown";
}

template <class Scalar>
struct BUTTERFLY_DETAIL_ALIGNMENT_TAG Factorization {
  /// Of the right shape under every status: the best so far, or else the zero operator.
  ButterflyMatrix<Scalar> matrix;
  /// |A - matrix| / |A| in the Frobenius norm, and 0 for a zero matrix.
  double relative_error = 1;
  bool error_is_estimate = false;
  /// Whether the result is clearly better than independent random entries would give.
  bool structure_found = false;
  ClusterTree row_tree = ClusterTree::natural(1);
  ClusterTree column_tree = ClusterTree::natural(1);
  Status status = Status::ok;
  /// The search that ran, or none when the trees were given.
  std::optional<Method> method;
  /// From Method::alternating, the outcome of each level that it finished.
  std::vector<LevelOutcome> levels;
  /// The ranks and the error of each level of the factors. Empty when the matrix stays dense.
  std::vector<LevelReport> level_reports;
  /// The one that was asked for.
  std::optional<double> tolerance;
  /// From factorize_entries, repeats included.
  Index entries_read = 0;
  double seconds = 0;

  /// A few lines for a person.
  std::string summary() const {
    const double dense = detail::product_of(matrix.rows(), matrix.cols());
    const double share = static_cast<double>(matrix.parameter_count()) / dense;
    // clang-format off
    return detail::join(
        std::setprecision(3),
        "matrix:          ", matrix.rows(), " x ", matrix.cols(), ", ",
                             detail::is_complex<Scalar> ? "complex" : "real", ", ",
                             sizeof(detail::RealOf<Scalar>) == 4 ? "single" : "double", " precision\n",
        "method:          ", method ? to_string(*method) : "known trees", "\n",
        "status:          ", to_string(status), "\n",
        "relative error:  ", relative_error, error_is_estimate ? " (estimated)\n" : "\n",
        "storage:         ", matrix.parameter_count(), " scalars in ", matrix.factor_count(),
                             matrix.factor_count() == 1 ? " factor, " : " factors, ",
                             100 * share, " % of dense\n",
        "time:            ", seconds, " s\n",
        "verdict:         ", verdict(), "\n", advice());
    // clang-format on
  }

 private:
  const char* verdict() const {
    if (structure_found) return "a butterfly structure was found.";
    if (status == Status::budget_exhausted)
      return "the sampled entries showed no butterfly structure within the budget.";
    if (status == Status::cancelled) return "cancelled before a butterfly structure was found.";
    return "no butterfly structure was found: random entries would fit about as well.";
  }

  const char* advice() const {
    constexpr double large_error = 0.05;
    if (status == Status::tolerance_not_met && !error_is_estimate)
      return "advice:          raise the rank, or leave it unset, to meet the tolerance.\n";
    if (tolerance || relative_error < large_error || status == Status::cancelled) return "";
    return "advice:          if this error is more than your noise, set a tolerance to let the "
           "ranks grow.\n";
  }
};

}  // namespace butterfly
