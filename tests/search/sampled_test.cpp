#include <algorithm>
#include <butterfly/gallery.hpp>
#include <butterfly/search/sampled/exact.hpp>
#include <butterfly/search/sampled/smooth.hpp>
#include <butterfly/source/dense_source.hpp>
#include <cmath>

#include "support/testing.hpp"

namespace {

struct SampledRun {
  detail::Proposals proposals;
  Index entries;
};

enum class SampledSearch { exact, smooth };

template <class Field>
SampledRun run_sampled(SampledSearch search, const Matrix<Field>& a, int threads = 1) {
  const detail::DenseSource<Field> source(detail::view_of(a));
  const Options options;
  const detail::Request<Field> request{source, {1, std::nullopt}, options};
  const detail::Context context{Random(1), threads, {}};
  return {search == SampledSearch::exact ? detail::exact_search(request, {}, context)
                                         : detail::smooth_search(request, {}, context),
          source.entries_read()};
}

bool orders_all_of(Indices order, Index n) {
  std::sort(order.begin(), order.end());
  return order == detail::first_indices(n);
}

/// The largest 2 x 2 minor through a block's largest entry, over all blocks of all levels.
template <class Field>
double largest_block_minor(const Matrix<Field>& a, const detail::Orders& trees) {
  const Index n = a.rows();
  double largest = 0;
  for (Index height = 2; height < n; height *= 2) {
    const Index width = n / height;
    for (Index block = 0; block < n; ++block) {
      const auto at = [&](Index down, Index across) {
        return a(trees.rows[block / height * height + down % height],
                 trees.cols[block % height * width + across / height]);
      };
      Index pivot = 0;
      for (Index k = 0; k < n; ++k) {
        if (std::norm(at(k, k)) > std::norm(at(pivot, pivot))) pivot = k;
      }
      for (Index k = 0; k < n; ++k) {
        largest =
            std::max(largest, std::abs(at(k, k) * at(pivot, pivot) - at(k, pivot) * at(pivot, k)));
      }
    }
  }
  return largest;
}

/// The mean range of the leaves' places in the nodes of a depth, over the least that it can be.
double node_spread(const Indices& order, const Indices& places, int depth) {
  Index sum = 0;
  for (Index k = 0; k < detail::power_of_two(depth); ++k) {
    const detail::Span node = detail::node_span(length(order), depth, k);
    Indices own(node.count);
    for (Index i = 0; i < node.count; ++i) own[i] = places[order[node.first + i]];
    sum +=
        *std::max_element(own.begin(), own.end()) - *std::min_element(own.begin(), own.end()) + 1;
  }
  return static_cast<double>(sum) / static_cast<double>(length(order));
}

/// A smooth kernel between two segments, on which the rows and columns stand at these places. The
/// complex one oscillates.
template <class Field>
Matrix<Field> segment_kernel(const Indices& rows, const Indices& cols) {
  Matrix<Field> a(length(rows), length(cols));
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) {
      const double x = static_cast<double>(rows[i]) / static_cast<double>(a.rows());
      const double y = static_cast<double>(cols[j]) / static_cast<double>(a.cols());
      if constexpr (is_complex<Field>) {
        a(i, j) = std::polar(1.0, 150 * std::hypot(x - y, 1));
      } else {
        a(i, j) = std::exp(-8 * (x - y) * (x - y));
      }
    }
  }
  return a;
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("the sampled rank-one search gives every block rank one", "[search]",
                        Fields) {
  for (const char* const family :
       {"orthogonal", "hadamard", is_complex<TestType> ? "dft" : "kronecker"}) {
    for (const Index n : {2, 8, 64}) {
      CAPTURE(family, n);
      Matrix<TestType> a = gallery::instance<TestType>(family, n).matrix;
      for (const bool with_zero_lines : {false, true}) {
        CAPTURE(with_zero_lines);
        for (Index k = 0; with_zero_lines && k < n; k += 7) {
          for (Index i = 0; i < n; ++i) a(k, i) = a(i, n - 1 - k) = 0;
        }
        const detail::Proposals found = run_sampled(SampledSearch::exact, a).proposals;
        REQUIRE(found.size() == 1);
        REQUIRE(orders_all_of(found[0].trees.rows, n));
        REQUIRE(orders_all_of(found[0].trees.cols, n));
        CHECK(largest_block_minor(a, found[0].trees) < 1e-12);
      }
    }
  }
}

TEST_CASE("the sampled rank-one search reads few entries, and refuses noise", "[search]") {
  const Matrix<double> a = gallery::instance<double>("hadamard", 512).matrix;
  const SampledRun serial = run_sampled(SampledSearch::exact, a);
  CHECK(serial.entries < Index{16} * 512 * 9);
  CHECK(run_sampled(SampledSearch::exact, a, 3).proposals.at(0).trees ==
        serial.proposals.at(0).trees);
  CHECK(run_sampled(SampledSearch::exact, random_matrix<double>(64, 64)).proposals.empty());
}

TEST_CASE("the principal-axis tree sorts a slanted line, and cuts a strip across", "[search]") {
  const detail::Context context{Random(0), 1, {}};
  for (const Index n : {1, 2, 3, 64}) {
    const Indices places = Random(1).permutation(n);
    Matrix<double> line(3, n);
    for (Index k = 0; k < line.size(); ++k) {
      line(k) = 100 + static_cast<double>(places[k / 3] * (2 * (k % 3) - 1));
    }
    const Indices order = detail::principal_axis_order(line, context);
    REQUIRE(orders_all_of(order, n));
    for (int depth = 0; detail::power_of_two(depth) <= n; ++depth) {
      CHECK(node_spread(order, places, depth) == 1);
    }
  }
  // A grid of 32 x 4, turned by 45 degrees.
  const Indices places = Random(2).permutation(128);
  Matrix<double> strip(2, 128);
  for (Index k = 0; k < 128; ++k) {
    const Index along = places[k] / 4;
    strip(0, k) = static_cast<double>(along + places[k] % 4);
    strip(1, k) = static_cast<double>(along - places[k] % 4);
  }
  CHECK(node_spread(detail::principal_axis_order(strip, context), places, 2) == 1);
}

TEST_CASE("a second principal-axis tree follows the first, where that suits it", "[search]") {
  const detail::Context context{Random(0), 1, {}};
  const Index n = 512;
  const Matrix<double> cloud = random_matrix<double>(2, n);
  detail::NodeAxes axes;
  const Indices first = detail::principal_axis_order(cloud, context, &axes);
  const Indices places = Random(1).permutation(n);
  const Matrix<double> shuffled = submatrix(cloud, {0, 1}, places).real();
  const Indices ranks = detail::inverse_order(first);
  Indices shuffled_ranks;
  for (const Index place : places) shuffled_ranks.push_back(ranks[place]);
  CHECK(node_spread(detail::principal_axis_order(shuffled, context), shuffled_ranks, 4) > 1);
  CHECK(node_spread(detail::principal_axis_order(shuffled, context, &axes), shuffled_ranks, 4) ==
        1);
  // A strip across the first axis.
  Matrix<double> strip(2, n);
  for (Index k = 0; k < n; ++k) {
    const auto along = static_cast<double>(places[k]);
    strip(0, k) = along * axes[1][1] + cloud(0, k) * axes[1][0] / 100;
    strip(1, k) = -along * axes[1][0] + cloud(0, k) * axes[1][1] / 100;
  }
  CHECK(node_spread(detail::principal_axis_order(strip, context, &axes), places, 4) == 1);
}

TEMPLATE_LIST_TEST_CASE("the roughness counts the ranks that blocks exceed", "[search]", Fields) {
  using detail::sampled_smooth::roughness;
  const Index n = 256;
  const auto of = [&](const Matrix<TestType>& a, const detail::Orders& trees) {
    return roughness<TestType>(detail::DenseSource<TestType>(detail::view_of(a)), trees, Random(1));
  };
  const detail::Orders given = detail::given_order(n, n);
  const double least = 24 * std::log(1e-12);  // For each rank that leaves nothing of any block.
  const Matrix<TestType> left = random_matrix<TestType>(n, 3, 1);
  const Matrix<TestType> right = random_matrix<TestType>(3, n, 2);
  Matrix<TestType> a = Matrix<TestType>::Zero(n, n);
  CHECK(std::abs(of(a, given) - 4 * least) < 1e-6);
  for (Index rank = 1; rank <= 3; ++rank) {
    for (Index k = 0; k < a.size(); ++k) a(k) += left(k % n, rank - 1) * right(rank - 1, k / n);
    // Ranks 1, 2 and 3 exceed none, one and two of the four ranks that are measured.
    CHECK(std::lround(of(a, given) / least) == 5 - rank);
  }
  const Matrix<TestType> kernel = segment_kernel<TestType>(given.rows, given.cols);
  const detail::Orders shuffle{Random(3).permutation(n), Random(4).permutation(n)};
  CHECK(of(kernel, shuffle) - of(kernel, given) > detail::sampled_smooth::clearly_smoother);
}

TEMPLATE_LIST_TEST_CASE("the sampled smooth search puts the points of a kernel back in order",
                        "[search]", Fields) {
  const Indices rows = Random(1).permutation(192);
  const Indices cols = Random(2).permutation(256);
  const Matrix<TestType> a = segment_kernel<TestType>(rows, cols);
  const detail::Proposals found = run_sampled(SampledSearch::smooth, a).proposals;
  REQUIRE(found.size() == 1);
  CHECK(found[0].outclasses_given_order);
  REQUIRE(orders_all_of(found[0].trees.rows, 192));
  REQUIRE(orders_all_of(found[0].trees.cols, 256));
  CHECK(node_spread(found[0].trees.rows, rows, 4) < 1.05);
  CHECK(node_spread(found[0].trees.cols, cols, 4) < 1.05);
  CHECK(run_sampled(SampledSearch::smooth, a, 3).proposals.at(0).trees == found[0].trees);
}

TEST_CASE("the sampled smooth search proposes nothing for noise or a single line", "[search]") {
  for (const auto& [rows, cols] : {std::pair{100, 100}, {1, 50}, {50, 1}, {1, 1}}) {
    CHECK(run_sampled(SampledSearch::smooth, random_matrix<double>(rows, cols)).proposals.empty());
  }
}
