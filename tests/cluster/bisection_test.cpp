#include <algorithm>
#include <butterfly/cluster/bisection.hpp>
#include <cmath>

#include "support/testing.hpp"

namespace {

using detail::SimilarityGraph;

/// The weights between nodes that stand at these places.
template <class Weight>
Matrix<float> weights_between(const Indices& places, const Weight& weight) {
  Matrix<float> weights(length(places), length(places));
  for (Index j = 0; j < weights.cols(); ++j) {
    for (Index i = 0; i < weights.rows(); ++i) {
      weights(i, j) = static_cast<float>(weight(places[i], places[j]));
    }
  }
  return weights;
}

Matrix<float> random_weights(Index n, std::uint64_t seed) {
  const Matrix<float> a = random_matrix<float>(n, n, seed);
  return weights_between(detail::first_indices(n),
                         [&](Index i, Index j) { return std::abs(a(i, j) * a(j, i)); });
}

SimilarityGraph through_landmarks(const Matrix<float>& weights, const Indices& landmarks) {
  Matrix<float> some(weights.rows(), length(landmarks));
  for (Index k = 0; k < length(landmarks); ++k) {
    std::copy_n(&weights(0, landmarks[k]), weights.rows(), &some(0, k));
  }
  return {some, landmarks};
}

/// For each place, whether its node is in the first half.
std::vector<bool> bisected_places(const SimilarityGraph& graph, const Indices& places) {
  detail::Context context{Random(1), 1, {}};
  const Indices order = detail::spectral_bisection(graph, context);
  const Indices all = detail::first_indices(graph.size());
  REQUIRE(std::is_permutation(order.begin(), order.end(), all.begin(), all.end()));
  std::vector<bool> is_first(places.size());
  for (Index k = 0; 2 * k < length(order); ++k) is_first[places[order[k]]] = true;
  return is_first;
}

double plain_cut(const Matrix<float>& weights, const std::vector<bool>& is_first) {
  double cut = 0;
  for (Index j = 0; j < weights.cols(); ++j) {
    for (Index i = 0; i < weights.rows(); ++i)
      cut += is_first[i] && !is_first[j] ? weights(i, j) : 0;
  }
  return cut;
}

}  // namespace

TEST_CASE("a whole graph multiplies by its weights off the diagonal", "[cluster]") {
  const Index n = 75;
  const Matrix<float> weights = random_weights(n, 1);
  const Matrix<float> x = random_matrix<float>(n, 1, 2);
  const SimilarityGraph graph(weights);
  const std::vector<float> y = graph.times({x.data(), x.data() + n}, 1);
  for (Index i = 0; i < n; ++i) {
    double sum = 0;
    for (Index j = 0; j < n; ++j) sum += i == j ? 0 : weights(i, j) * x(j);
    CHECK(std::abs(y[i] - sum) < 1e-4);
  }
  const Indices nodes{40, 3, 17};
  const SimilarityGraph part = graph.subgraph(nodes.data(), 3);
  CHECK(part.size() == 3);
  CHECK(part.weight(0, 2) == weights(40, 17));
}

TEST_CASE("a graph with landmarks multiplies by the walk of two steps", "[cluster]") {
  // Enough for several tasks in both steps, on several threads.
  const Index n = 4100;
  const Index count = 70;
  Random random(1);
  Matrix<float> weights(n, count);
  for (Index k = 0; k < weights.size(); ++k) weights(k) = static_cast<float>(random.uniform());
  for (Index i = 0; i < n; ++i) weights(i, 5) = 0;  // A landmark without edges.
  Indices landmarks = random.permutation(n);
  landmarks.resize(count);
  std::vector<float> x(n);
  for (float& entry : x) entry = static_cast<float>(random.uniform());

  std::vector<double> expected(n);
  for (Index k = 0; k < count; ++k) {
    const auto edge = [&](Index i) { return i == landmarks[k] ? 0.0 : weights(i, k); };
    double degree = 0;
    double arrives = 0;
    for (Index i = 0; i < n; ++i) {
      degree += edge(i);
      arrives += edge(i) * x[i];
    }
    for (Index i = 0; i < n && degree > 0; ++i) expected[i] += edge(i) * arrives / degree;
  }
  const SimilarityGraph graph(weights, landmarks);
  const std::vector<float> y = graph.times(x, 1);
  Index wrong = 0;
  for (Index i = 0; i < n; ++i) wrong += std::abs(y[i] / expected[i] - 1) < 1e-5 ? 0 : 1;
  CHECK(wrong == 0);
  CHECK(graph.times(x, 3) == y);
}

TEST_CASE("bisection finds two planted clusters, with and without landmarks", "[cluster]") {
  for (const Index n : {4, 9, 32, 33, 100, 101}) {
    CAPTURE(n);
    const Indices places = Random(2).permutation(n);
    const Matrix<float> noise = random_weights(n, 3);
    const Matrix<float> weights = weights_between(places, [&](Index i, Index j) {
      return ((2 * i < n) == (2 * j < n) ? 1 : 0.2) + 0.05 * noise(i, j);
    });
    const auto check = [&](const SimilarityGraph& graph) {
      const std::vector<bool> is_first = bisected_places(graph, places);
      Index misplaced = 0;
      for (Index k = 0; k < n; ++k) misplaced += is_first[k] != (2 * k < n) ? 1 : 0;
      // Of an odd number, the smaller cluster may come first, and then takes in one more node.
      CHECK(std::min(misplaced, n - misplaced) <= n % 2);
    };
    check(SimilarityGraph(weights));
    if (n >= 100) check(through_landmarks(weights, detail::first_indices(20)));
  }
}

TEST_CASE("bisection cuts a ring into two arcs", "[cluster]") {
  for (const Index n : {24, 90}) {
    const Indices places = Random(4).permutation(n);
    const Matrix<float> weights = weights_between(places, [&](Index i, Index j) {
      return std::exp(
          4 * std::cos(2 * detail::pi * static_cast<double>(i - j) / static_cast<double>(n)));
    });
    const std::vector<bool> is_first = bisected_places(SimilarityGraph(weights), places);
    int changes = 0;
    for (Index k = 0; k < n; ++k) changes += is_first[k] != is_first[(k + 1) % n] ? 1 : 0;
    CHECK(changes == 2);
  }
}

TEST_CASE("a bisection is near the lightest, and no heavier than the present one", "[cluster]") {
  const Index n = 10;
  double ratios = 0;
  for (int seed = 0; seed < 10; ++seed) {
    const Matrix<float> weights = random_weights(n, seed);
    std::vector<bool> is_first(n, false);
    std::fill_n(is_first.begin(), n / 2, true);
    const double present = plain_cut(weights, is_first);
    double least = present;
    while (std::prev_permutation(is_first.begin(), is_first.end())) {
      least = std::min(least, plain_cut(weights, is_first));
    }
    const double found =
        plain_cut(weights, bisected_places(SimilarityGraph(weights), detail::first_indices(n)));
    CHECK(found <= present);
    ratios += found / least;
  }
  CHECK(ratios / 10 < 1.05);
}

TEST_CASE("a graph without edges keeps its order", "[cluster]") {
  detail::Context context{Random(1), 1, {}};
  const SimilarityGraph graph(Matrix<float>::Zero(40, 40));
  CHECK(detail::spectral_bisection(graph, context) == detail::first_indices(40));
}
