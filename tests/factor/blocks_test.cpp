#include <butterfly/factor/blocks.hpp>

#include "support/point_kernels.hpp"

namespace {

detail::BlockPartition partition_of(const ClusterTree& rows, const ClusterTree& cols) {
  const detail::KnownTrees trees = detail::known_trees_of(rows, cols);
  return detail::partition_into_blocks(trees.geometry, trees.orders, {Random(0), 1, {}}).value();
}

/// Calls use(row span, column span, whether they are distant) for each block.
template <class Use>
void for_each_block(const detail::BlockPartition& partition, Index m, Index n, const Use& use) {
  const auto visit = [&](int depth, const detail::Partners& partners, bool is_distant) {
    for (Index r = 0; r < length(partners); ++r) {
      for (const Index c : partners[r])
        use(detail::node_span(m, depth, r), detail::node_span(n, depth, c), is_distant);
    }
  };
  visit(partition.depth, partition.close, false);
  for (int d = 0; d <= partition.depth; ++d) visit(d, partition.rows.distant[d], true);
}

}  // namespace

TEST_CASE("the blocks cover each entry once, and the distant ones keep a gap", "[blocks]") {
  for (const Index dimension : {1, 2, 3}) {
    const Eigen::MatrixXd x = scattered_points(700, dimension, 1);
    const Eigen::MatrixXd y = scattered_points(531, dimension, 2) * 1.5;
    const ClusterTree rows = ClusterTree::from_points(x);
    const ClusterTree cols = ClusterTree::from_points(y);
    std::vector<int> covers(x.rows() * y.rows(), 0);
    Index narrow_gaps = 0;
    const auto check = [&](detail::Span r, detail::Span c, bool is_distant) {
      double gap = std::numeric_limits<double>::max();
      double width = 0;  // At most the diameter of the rows.
      for (Index i = r.first; i < r.first + r.count; ++i) {
        const auto point = x.row(rows.order()[i]);
        width = std::max(width, (point - x.row(rows.order()[r.first])).norm());
        for (Index j = c.first; j < c.first + c.count; ++j) {
          ++covers[i * y.rows() + j];
          gap = std::min(gap, (point - y.row(cols.order()[j])).norm());
        }
      }
      if (is_distant && gap < width / 4) ++narrow_gaps;
    };
    for_each_block(partition_of(rows, cols), x.rows(), y.rows(), check);
    CHECK(std::count(covers.begin(), covers.end(), 1) == length(covers));
    CHECK(narrow_gaps == 0);
  }
}

TEST_CASE("a weighted sample of the far field estimates a sum over all of it", "[blocks]") {
  const Index n = 3000;
  const Index node = 37;
  const Eigen::MatrixXd points = scattered_points(n, 2);
  const ClusterTree tree = ClusterTree::from_points(points);
  const detail::BlockPartition partition = partition_of(tree, tree);
  const Index own = detail::node_span(n, partition.depth, node).first;
  const auto energy = [&](Index j) {
    return 1 / (points.row(tree.order()[own]) - points.row(j)).squaredNorm();
  };
  double expected = 0;
  for_each_block(partition, n, n, [&](detail::Span r, detail::Span c, bool is_distant) {
    if (!is_distant || own < r.first || own >= r.first + r.count) return;
    for (Index j = c.first; j < c.first + c.count; ++j) expected += energy(tree.order()[j]);
  });
  const detail::ActiveLines lines = detail::all_lines(tree.order(), 0);
  const detail::ActiveSide side = detail::active_side(partition.rows, lines, partition.depth);
  const detail::FarField far_field(side, side, partition.depth, node, 0);
  const auto sum_over = [&](const detail::FarSample& sample) {
    double sum = 0;
    for (Index k = 0; k < length(sample.indices); ++k)
      sum += detail::squared(sample.weights[k]) * energy(sample.indices[k]);
    return sum;
  };
  Random random(0);
  double found = sum_over(far_field.certain());
  for (int k = 0; k < 100; ++k) found += sum_over(far_field.draw(40, random)) / 100;
  CHECK(std::abs(found / expected - 1) < 0.03);
}

TEMPLATE_LIST_TEST_CASE("a singular kernel with its points gets the hierarchical form", "[blocks]",
                        Scalars) {
  const Eigen::MatrixXd points = scattered_points(1500, 2);
  const PointMatrix<TestType> m(points, in_another_order(points),
                                is_complex<TestType> ? wave_kernel<10> : log_kernel);
  const auto result = m.with_points(m.sampling(1e-4));
  m.check_hierarchical(result);
  CHECK(m.share_of(result.matrix.parameter_count()) < 0.2);
  CHECK(m.sampled_share(result) < 0.5);
  CHECK_THAT(result.summary(), BUTTERFLY_CONTAINS("a hierarchical structure was found"));
}

TEST_CASE("a matrix in memory gets that form too, with its exact error", "[blocks]") {
  const PointMatrix<double> m(points_on_a_circle(700), points_on_a_circle(700, 1), log_kernel);
  const Options options = m.sampling(1e-5);
  const auto result = factorize(m.a, m.row_tree, m.column_tree, options);
  m.check_hierarchical(result);
  CHECK(std::abs(distance(result.matrix.to_dense(), m.a) / result.relative_error - 1) < 1e-6);
  Options one_butterfly = options;
  one_butterfly.rank = 700;
  const auto plain = factorize(m.a, m.row_tree, m.column_tree, one_butterfly);
  CHECK(plain.structure != Structure::hierarchical);
  CHECK(result.matrix.bytes() < plain.matrix.bytes());
}

TEST_CASE("awkward points and blocks of zeros work", "[blocks]") {
  const Eigen::MatrixXd square = scattered_points(1300, 2);
  Eigen::MatrixXd clustered = square;
  Eigen::MatrixXd repeated = square;
  for (Index k = 0; k < square.rows(); ++k) {
    clustered.row(k) = square.row(k % 5) + square.row(k) * std::pow(0.1, 1 + k % 5);
    repeated.row(k) = square.row(k < 200 ? 0 : k / 3);
  }
  const Eigen::MatrixXd others = scattered_points(2100, 2, 1).array() * 3 - 1;
  const Eigen::MatrixXd line = scattered_points(1300, 1);
  const std::vector<std::pair<const char*, PointMatrix<double>>> cases{
      {"wide", {square, others, log_kernel}},
      {"tall", {others, square, coulomb_kernel}},
      {"clustered", {clustered, clustered, log_kernel}},
      {"repeated", {repeated, in_another_order(repeated), log_kernel}},
      {"on a line", {line, line, coulomb_kernel}},
      {"zero beyond a radius", {square, square, tent_kernel}},
      {"a narrow Gaussian", {square, square, narrow_kernel}}};
  for (const auto& named : cases) {
    INFO(named.first);
    const PointMatrix<double>& m = named.second;
    const auto result = m.with_points(m.sampling(1e-4));
    m.check_hierarchical(result);
    CHECK(m.share_of(result.matrix.parameter_count()) < 0.2);
  }
}

TEST_CASE("the edge of a kernel's support is not sampled away", "[blocks]") {
  const auto wendland = [](double r) -> Complex {
    return std::pow(std::max(0.0, 1 - 7 * r), 4) * (1 + 28 * r);
  };
  const Eigen::MatrixXd points = scattered_points(1800, 2);
  const PointMatrix<double> m(points, points, wendland);
  Options options = m.sampling(1e-6);
  for (options.seed = 0; options.seed < 3; ++options.seed)
    m.check_hierarchical(m.with_points(options));
}

TEST_CASE("the lines between clusters and their sparse surroundings are not sampled away",
          "[blocks]") {
  const auto hat = [](double r) -> Complex { return std::max(0.0, 1 - 14 * r); };
  Eigen::MatrixXd points = scattered_points(2400, 2);
  for (Index k = 0; k < points.rows(); k += 2) points.row(k) = 0.4 + 0.04 * points.row(k).array();
  const PointMatrix<double> m(points, points, hat);
  Options options = m.sampling(1e-6);
  for (options.seed = 0; options.seed < 2; ++options.seed)
    m.check_hierarchical(m.with_points(options));
}

TEST_CASE("a sparse fringe and a rare second kind of points are not sampled away", "[blocks]") {
  const auto normal = random_matrix<double>(1800, 2);
  const PointMatrix<double> uneven(normal, normal, matern_kernel);
  Options options = uneven.sampling(1e-6);
  options.sampling.max_entries = 2 * uneven.a.size();
  uneven.check_hierarchical(uneven.with_points(options));

  const Eigen::MatrixXd points = scattered_points(1800, 2);
  PointMatrix<double> kinds(points, points, matern_kernel);
  for (Index k = 0; k < kinds.a.size(); ++k)
    kinds.a(k) *= (k % 1800 < 18) == (k / 1800 < 18) ? 1 : 0;
  kinds.check_hierarchical(kinds.with_points(kinds.sampling(1e-5)));
}

TEST_CASE("symmetry saves entries, and one line that breaks it is kept", "[blocks]") {
  const Eigen::MatrixXd points = scattered_points(1500, 2);
  PointMatrix<double> m(points, points, log_kernel);
  const auto symmetric = m.with_points(m.sampling(1e-4));
  m.check_hierarchical(symmetric);
  m.a.row(123) *= 1.5;
  const auto broken = m.with_points(m.sampling(1e-4));
  m.check_hierarchical(broken);
  CHECK(m.sampled_share(symmetric) < 0.85 * m.sampled_share(broken));
}

TEST_CASE("a wave on a curve gets butterfly blocks, alike on any threads", "[blocks]") {
  const Eigen::MatrixXd points = points_on_a_circle(2000);
  const PointMatrix<Complex> m(points, in_another_order(points), wave_kernel<500>);
  Options options = m.sampling(1e-5);
  options.threads = 1;
  const auto serial = m.with_points(options);
  m.check_hierarchical(serial);
  CHECK(m.share_of(serial.matrix.parameter_count()) < 0.15);
  options.threads = 3;
  options.concurrent_entries = true;
  const auto x = random_matrix<Complex>(2000, 1);
  CHECK(distance(m.with_points(options).matrix * x, serial.matrix * x) == 0);
}

TEST_CASE("the hierarchical fit reports progress, stops when told, and keeps its budgets",
          "[blocks]") {
  const Eigen::MatrixXd points = scattered_points(1500, 2);
  const PointMatrix<double> m(points, points, log_kernel);
  Options options = m.sampling(1e-4);
  options.threads = 1;
  std::vector<double> fractions;
  options.progress = [&](const Progress& progress) {
    fractions.push_back(progress.fraction);
    return true;
  };
  const auto whole = m.with_points(options);
  CHECK((fractions.size() > 10 && std::is_sorted(fractions.begin(), fractions.end())));

  options.progress = [](const Progress& progress) { return progress.fraction < 0.1; };
  const auto cancelled = m.with_points(options);
  CHECK((cancelled.status == Status::cancelled && m.error_of(cancelled.matrix) < 0.5));
  CHECK(cancelled.entries_read < whole.entries_read);

  Options few_entries = m.sampling(1e-4);
  few_entries.sampling.max_entries = (whole.entries_read - m.a.size()) / 2;
  const auto starved = m.with_points(few_entries);
  CHECK((starved.status == Status::budget_exhausted && m.error_of(starved.matrix) < 0.5));
  CHECK(starved.entries_read <= *few_entries.sampling.max_entries);
  Options few_bytes = m.sampling(1e-4);
  few_bytes.sampling.max_bytes = whole.matrix.bytes() / 2;
  CHECK_FAILS(ToleranceError, m.with_points(few_bytes), "raise the tolerance, or max_bytes");
}

TEST_CASE("points that have nothing to do with the entries still meet the tolerance", "[blocks]") {
  const Eigen::MatrixXd points = scattered_points(1200, 2);
  PointMatrix<double> m(points, points, log_kernel);
  m.row_tree = m.column_tree = ClusterTree::from_points(scattered_points(1200, 2, 5));
  const auto result = m.with_points(m.sampling(1e-4));
  CHECK((result.status == Status::ok && m.error_of(result.matrix) <= 1e-4));
}
