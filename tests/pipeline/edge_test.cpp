#include <butterfly/butterfly.hpp>
#include <cmath>

#include "support/flawed_kernels.hpp"

namespace {

double edge_chirp(Index i, Index j) { return std::cos(0.05 * static_cast<double>(i * j + j)); }

}  // namespace

TEST_CASE("a thin matrix with no room for the searches is still fitted", "[pipeline]") {
  const Index n = 20000;
  for (const Index rows : {8, 32}) {
    Options options;
    options.tolerance = 1e-3;
    options.sampling.max_bytes = 39 * rows * n;  // Reading it whole takes 40 for each entry.
    const auto result = factorize_entries<double>(rows, n, edge_chirp, options);
    check_truth(result, error_against(edge_chirp, result.matrix), 1e-3);
  }
}

TEST_CASE("cancelling after the matrix was read whole keeps the sampled result", "[pipeline]") {
  const Index n = 1030;
  const auto smooth = [](Index i, Index j) { return 1 / (1 + 1e-3 * static_cast<double>(i + j)); };
  Options options;
  options.rank = 1;
  options.tolerance = 1e-12;
  bool was_read = false;
  int reports_since = 0;
  // At the first report of the factoring, a cancelled call would still finish it.
  options.progress = [&](const Progress& progress) {
    was_read = was_read || progress.stage == "reading";
    return !(was_read && progress.stage == "factoring" && ++reports_since > 1);
  };
  const ClusterTree tree = ClusterTree::natural(n);
  const auto result = factorize_entries<double>(n, n, smooth, tree, tree, options);
  CHECK(was_read);
  CHECK(result.status == Status::cancelled);
  CHECK(result.relative_error < 0.1);
}

TEST_CASE("a call that is cancelled at any report tells its true error", "[pipeline]") {
  const Index n = 16;
  Matrix<double> a(n, n);
  for (Index k = 0; k < n * n; ++k) a(k) = edge_chirp(3 * (k % n), k / n);
  const auto entry = [&](Index i, Index j) { return a(i, j); };
  for (int goal = 0; goal < 3; ++goal) {
    for (const int last_report : {0, 1, 2, 3, 5, 9, 30, 100}) {
      Options options;
      if (goal == 1) options.tolerance = 1e-2;
      if (goal == 2) options.rank = 2;
      int reports = 0;
      bool has_cancelled = false;
      options.progress = [&](const Progress& progress) {
        CHECK_FALSE(has_cancelled);
        has_cancelled = reports++ == last_report && progress.stage != "done";
        return !has_cancelled;
      };
      const auto result = factorize_entries<double>(n, n, entry, options);
      const double error = (result.matrix.to_dense() - a).norm() / a.norm();
      CHECK((result.status == Status::cancelled) == has_cancelled);
      CHECK(std::abs(result.relative_error - error) < 1e-8);
    }
  }
}
