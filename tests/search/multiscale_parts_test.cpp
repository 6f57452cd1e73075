#include <algorithm>
#include <atomic>
#include <butterfly/search/multiscale.hpp>
#include <butterfly/source/dense_source.hpp>
#include <cmath>

#include "support/testing.hpp"

namespace {

namespace multiscale = detail::multiscale;

/// Whether each node of `order` is a node of the tree in which leaf k stands at places[k].
bool has_nodes_of(const Indices& order, const Indices& places) {
  for (Index width = 2; width <= length(order); width *= 2) {
    for (Index k = 0; k < length(order); ++k) {
      if (places[order[k]] / width != places[order[k - k % width]] / width) return false;
    }
  }
  return true;
}

/// The mean of |cos|^exponent between two rows, over equal stretches of the columns in this order.
template <class Scalar>
double mean_cosine_power(const Matrix<Scalar>& a, Index i, Index k, const Indices& order,
                         Index groups, int exponent) {
  const Index width = a.cols() / groups;
  double sum = 0;
  for (Index first = 0; first < a.cols(); first += width) {
    Complex inner = 0;
    double left = 0;
    double right = 0;
    for (Index j = first; j < first + width; ++j) {
      inner += Complex(a(i, order[j])) * std::conj(Complex(a(k, order[j])));
      left += std::norm(a(i, order[j]));
      right += std::norm(a(k, order[j]));
    }
    sum += std::pow(std::abs(inner) / std::sqrt(left * right), exponent);
  }
  return sum / static_cast<double>(groups);
}

}  // namespace

TEST_CASE("recursive bisection finds a planted tree, on any threads", "[multiscale]") {
  const Index n = 64;
  const Indices places = Random(1).permutation(n);
  std::atomic<int> graphs_made{0};
  // The weight halves with each step up to the common ancestor.
  const auto between = [&](const Indices& leaves, detail::Context& /*context*/) {
    ++graphs_made;
    Matrix<float> weights(length(leaves), length(leaves));
    for (Index j = 0; j < weights.cols(); ++j) {
      for (Index i = 0; i < weights.rows(); ++i) {
        const int height = detail::ceil_log2((places[leaves[i]] ^ places[leaves[j]]) + 1);
        weights(i, j) = std::ldexp(1.0F, -height);
      }
    }
    return detail::SimilarityGraph(weights);
  };
  for (const bool inherited : {false, true}) {
    graphs_made = 0;
    Indices serial = detail::first_indices(n);
    Indices threaded = serial;
    multiscale::bisect_recursively(serial, {between, inherited}, {Random(2), 1, {}});
    CHECK(has_nodes_of(serial, places));
    CHECK(graphs_made == (inherited ? 1 : n / 2 - 1));
    multiscale::bisect_recursively(threaded, {between, inherited}, {Random(2), 3, {}});
    CHECK(threaded == serial);
  }
}

TEST_CASE("recursive bisection puts points on a line in runs, at any size", "[multiscale]") {
  for (const Index n : {1, 2, 3, 7, 50}) {
    CAPTURE(n);
    const auto between = [&](const Indices& leaves, detail::Context& /*context*/) {
      Matrix<float> weights(length(leaves), length(leaves));
      for (Index j = 0; j < weights.cols(); ++j) {
        for (Index i = 0; i < weights.rows(); ++i) {
          weights(i, j) = 1 / static_cast<float>(1 + std::abs(leaves[i] - leaves[j]));
        }
      }
      return detail::SimilarityGraph(weights);
    };
    Indices order = Random(3).permutation(n);
    multiscale::bisect_recursively(order, {between, true}, {Random(4), 1, {}});
    for (int depth = 0; detail::power_of_two(depth) <= n; ++depth) {
      for (Index k = 0; k < detail::power_of_two(depth); ++k) {
        const detail::Span node = detail::node_span(n, depth, k);
        const auto first = order.begin() + node.first;
        const auto [low, high] = std::minmax_element(first, first + node.count);
        CHECK(*high - *low + 1 == node.count);
      }
    }
  }
}

TEMPLATE_LIST_TEST_CASE("the weights between rows are the similarities as defined", "[multiscale]",
                        Fields) {
  using Kind = multiscale::SimilarityKind;
  const Matrix<TestType> a = random_matrix<TestType>(16, 32, 5);
  const Indices rows{11, 2, 7, 14, 0, 5, 9, 3};
  const Indices order = Random(6).permutation(32);
  const auto weight = [&](Kind kind, int exponent, double area = 0) {
    detail::Context context{Random(7), 1, {}};
    return multiscale::row_graph<TestType>({detail::view_of(a), 1}, rows, order,
                                           {kind, exponent, {1024, 1024}, area}, context)
        .weight(1, 3);
  };
  const auto plain = [&](const Matrix<TestType>& b, Index groups, int exponent) {
    return mean_cosine_power(b, rows[1], rows[3], order, groups, exponent);
  };
  CHECK(std::abs(weight(Kind::values, 2) - plain(a, 1, 2)) < 1e-5);
  CHECK(std::abs(weight(Kind::coarse, 4) - plain(a, 4, 4) - plain(a, 2, 4)) < 1e-5);
  // Eight rows by four columns make twice the entries of a column.
  CHECK(std::abs(weight(Kind::matched, 8, 2) - plain(a, 8, 8)) < 1e-5);

  Matrix<TestType> centred(16, 32);
  for (Index i = 0; i < 16; ++i) {
    double mean = 0;
    for (Index j = 0; j < 32; ++j) mean += std::norm(a(i, j)) / 32;
    for (Index j = 0; j < 32; ++j) centred(i, j) = std::norm(a(i, j)) - mean;
  }
  CHECK(std::abs(weight(Kind::magnitudes, 2) - plain(centred, 1, 2)) < 1e-5);
}

TEST_CASE("the shortlist keeps the best, and the earlier of two equals", "[multiscale]") {
  multiscale::Shortlist found;
  const std::vector<double> scores{5, 2, 7, 2, 9, 1};
  for (Index k = 0; k < length(scores); ++k) found.add({{k}, {-k}}, scores[k]);
  CHECK(found[0].trees == detail::Orders{{5}, {-5}});
  CHECK(found[1].trees == detail::Orders{{1}, {-1}});
  CHECK(found[2].trees == detail::Orders{{3}, {-3}});
  CHECK(found[2].score == 2);
}

TEST_CASE("attempts stop when they agree, find nothing, or spend the budget", "[multiscale]") {
  // Counts the first orders made, when the k-th score is score_at(k). The 0th is by chance.
  int rounds = 0;
  double winning_score = 1;
  const auto first_orders_in = [&](double budget, const auto& score_at) {
    int first_orders = 0;
    int scores = 0;
    const auto score = [&](const detail::Orders& /*trees*/) { return score_at(scores++); };
    const auto rebuild = [&](detail::Orders& /*trees*/, multiscale::Tree /*tree*/,
                             const multiscale::RowSimilarity& similarity,
                             const detail::Context& /*context*/) {
      first_orders += similarity.kind < multiscale::SimilarityKind::coarse ? 1 : 0;
    };
    const multiscale::Problem problem{8, 8, score, 0, winning_score, rebuild};
    multiscale::Shortlist found;
    CHECK(multiscale::Attempts(problem, budget, {Random(1), 1, {}}, found).run());
    rounds = scores - 1;
    return first_orders;
  };
  CHECK(first_orders_in(1000, [](int k) { return k == 0 ? 1.0 : 0.1; }) == 2);
  CHECK(first_orders_in(1000, [](int k) { return k == 0 ? 1.0 : 0.0; }) == 1);
  first_orders_in(1000, [](int /*k*/) { return 1.0; });
  CHECK(rounds == 3 + 4 + 5);
  first_orders_in(20, [](int k) { return std::pow(0.5, k); });
  CHECK(rounds == 21);
  winning_score = 0.05;
  CHECK(first_orders_in(1000, [](int k) { return k == 0 ? 1.0 : 0.1; }) == 1);
}

TEMPLATE_LIST_TEST_CASE("the multiscale search on its own finds planted blocks", "[multiscale]",
                        Fields) {
  // Blocks of 8 x 8 have rank one between the planted trees, and full rank in a shuffle.
  const Index n = 32;
  const Indices rows = Random(1).permutation(n);
  const Indices cols = Random(2).permutation(n);
  const Matrix<TestType> left = random_matrix<TestType>(n, 4, 3);
  const Matrix<TestType> right = random_matrix<TestType>(4, n, 4);
  Matrix<TestType> a(n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) a(i, j) = left(i, cols[j] / 8) * right(rows[i] / 8, j);
  }
  const detail::DenseSource<TestType> source(detail::view_of(a));
  const Options options;
  const detail::Request<TestType> request{source, {std::nullopt, 1e-6}, options};
  const detail::Proposals found = detail::multiscale_search(request, {}, {Random(0), 1, {}});
  REQUIRE(found.size() == 1);
  for (Index k = 0; k < n; ++k) {
    CHECK(rows[found[0].trees.rows[k]] / 8 == rows[found[0].trees.rows[k - k % 8]] / 8);
    CHECK(cols[found[0].trees.cols[k]] / 8 == cols[found[0].trees.cols[k - k % 8]] / 8);
  }
}
