#include <algorithm>
#include <butterfly/gallery.hpp>
#include <butterfly/search/nested/passes.hpp>
#include <butterfly/search/nested/rotations.hpp>

#include "support/testing.hpp"

namespace nested_parts {
namespace {

namespace nested = detail::nested;
using detail::first_indices;
using nested::Sides;
using SinglePrecision = std::tuple<float, std::complex<float>>;

detail::Context serial_context() { return {Random(1), 1, {}}; }

Sides random_halves(Index n, Index width, Random& random) {
  Sides sides;
  while (length(sides) < n) {
    for (const Index k : random.permutation(width)) sides.push_back(k < width / 2 ? 1 : 0);
  }
  return sides;
}

/// Lines 2 k and 2 k + 1 are proportional on each half of each group, but for the noise.
template <class Scalar>
struct PlantedLevel {
  PlantedLevel(Index count, Index n, Index width, float noise)
      : storage(n, count), lines{&storage, first_indices(count), n, width} {
    Random random(count + width);
    sides = random_halves(n, width, random);
    for (Index line = 0; line < count; line += 2) {
      const Matrix<Scalar> directions = random_matrix<Scalar>(2, 2 * n / width, random.bits());
      for (Index k = 0; k < n; ++k) {
        const auto common = random.normal<Scalar>();
        const Index half = k / width * 2 + (sides[k] != 0 ? 0 : 1);
        for (const Index i : {0, 1}) {
          storage[line + i].set(k, common * directions(i, half) + noise * random.normal<Scalar>());
        }
      }
    }
  }

  bool has_halves(const Sides& found) const {
    for (Index k = 0; k < lines.size; ++k) {
      const Index first = k - k % lines.width;
      if ((found[k] == found[first]) != (sides[k] == sides[first])) return false;
    }
    return true;
  }

  detail::Columns<Scalar> storage;
  nested::Lines<Scalar> lines;
  Sides sides;
};

/// What rank-one fits of each pair on each half lose, by an SVD.
template <class Scalar>
double residual_by_svd(const nested::Lines<Scalar>& lines, const Sides& sides) {
  double lost = 0;
  for (Index line = 0; line < lines.count(); line += 2) {
    for (Index half = 0; half < 2 * lines.groups(); ++half) {
      Matrix<Scalar> block = Matrix<Scalar>::Zero(lines.width, 2);
      for (Index i = 0, k = half / 2 * lines.width; i < lines.width; ++i, ++k) {
        if ((sides[k] != 0) != (half % 2 == 0)) continue;
        for (const Index j : {0, 1}) block(i, j) = lines[line + j].get(k);
      }
      lost += tail_energy(block, 1);
    }
  }
  return lost;
}

Indices partners_of(const Indices& pairs) {
  Indices partners(pairs.size(), -1);
  for (Index k = 0; k < length(pairs); ++k) partners[pairs[k]] = pairs[k ^ 1];
  return partners;
}

nested::CostTable random_costs(Index count, std::uint64_t seed) {
  const auto padded = detail::Panels<float>::padded(count);
  nested::CostTable table;
  table.resize(count, padded);
  table.costs.setConstant(std::numeric_limits<float>::infinity());
  const Indices distinct = Random(seed).permutation(count * count);
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < i; ++j) {
      table.row(i)[j] = table.row(j)[i] = static_cast<float>(distinct[i * count + j]);
    }
  }
  return table;
}

template <class Scalar>
detail::Scaled<Scalar> unscaled(const Matrix<Scalar>& a) {
  return {detail::view_of(a), 1};
}

template <class Scalar>
detail::Orders true_trees(const gallery::Case<Scalar>& problem) {
  return {problem.row_tree.order(), problem.column_tree.order()};
}

TEMPLATE_LIST_TEST_CASE("the cut's weights are the squared minors", "[search]", SinglePrecision) {
  for (const Index width : {4, 32}) {
    const PlantedLevel<TestType> level(6, 64, width, 0.5F);
    const Matrix<float> v = random_matrix<float>(64, 1);
    const auto found =
        nested::weights_times(level.lines, {v.data(), v.data() + 64}, serial_context());
    Matrix<double> expected = Matrix<double>::Zero(64, 1);
    for (Index line = 0; line < 6; line += 2) {
      const auto x = level.lines[line];
      const auto y = level.lines[line + 1];
      for (Index i = 0; i < 64; ++i) {
        for (Index j = i - i % width; j < i - i % width + width; ++j) {
          expected(i) += std::norm(x.get(i) * y.get(j) - x.get(j) * y.get(i)) * v(j);
        }
      }
    }
    CHECK(distance(Eigen::Map<const Vector<float>>(found.data(), 64), expected) < 1e-5);
  }
}

TEMPLATE_LIST_TEST_CASE("each way to the maximum cut finds planted halves", "[search]",
                        SinglePrecision) {
  for (const Index width : {4, 16, 128}) {
    CAPTURE(width);
    const PlantedLevel<TestType> level(256, 128, width, 0.01F);
    detail::Context context = serial_context();
    std::vector<float> start(128);
    for (float& entry : start) entry = static_cast<float>(context.random.uniform() - 0.5);
    CHECK(level.has_halves(nested::spectral_cut(level.lines, start, 20, context)));
    CHECK(level.has_halves(nested::forest_colours(level.lines, context)));
    CHECK(level.has_halves(nested::maximum_cut(level.lines, 0, false, context)));
    CHECK(level.has_halves(nested::maximum_cut(level.lines, 1, true, context)));
  }
}

TEST_CASE("the forest drops the lightest edge of an odd cycle", "[search]") {
  // The cycle 0 1 2 3 4, whose lightest edge joins 2 and 3, and an edge of no weight to 5.
  const auto colours =
      nested::colour_forest(6, {0, 1, 1, 2, 2, 3, 3, 4, 4, 0, 0, 5}, {-5, -2, -1, -4, -3, 0});
  for (const Index node : {2, 3}) CHECK(colours[node] == colours[0]);
  for (const Index node : {1, 4}) CHECK(colours[node] == -colours[0]);
  CHECK(colours[5] == 1);
}

TEMPLATE_LIST_TEST_CASE("2-means mends halves, and reports their residual", "[search]",
                        SinglePrecision) {
  const PlantedLevel<TestType> level(32, 64, 32, 0.1F);
  Sides start = level.sides;
  const Indices order = nested::halves_order(start, 32);
  for (const Index k : {0, 1, 2, 32, 33, 34}) std::swap(start[order[k]], start[order[k + 16]]);
  REQUIRE_FALSE(level.has_halves(start));
  const nested::Split split = nested::two_means(level.lines, start, serial_context());
  CHECK(split.sides == level.sides);
  CHECK(std::abs(split.residual() / residual_by_svd(level.lines, level.sides) - 1) < 1e-4);
}

TEMPLATE_LIST_TEST_CASE("2-means on noise keeps the balance and loses nothing", "[search]",
                        SinglePrecision) {
  const PlantedLevel<TestType> level(8, 32, 8, 100);
  const Sides found = nested::two_means(level.lines, level.sides, serial_context()).sides;
  for (auto group = found.begin(); group != found.end(); group += 8) {
    CHECK(std::count(group, group + 8, 1.0F) == 4);
  }
  CHECK(residual_by_svd(level.lines, found) <= residual_by_svd(level.lines, level.sides));
}

TEST_CASE("the chain of neighbours takes the cheapest pair that is left", "[search]") {
  for (const Index count : {2, 6, 30, 140}) {
    const nested::CostTable table = random_costs(count, count);
    Indices expected(count, -1);
    for (Index step = 0; step < count / 2; ++step) {
      Index a = 0;
      Index b = 0;
      for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < i; ++j) {
          if (expected[i] >= 0 || expected[j] >= 0 || table.row(i)[j] >= table.row(a)[b]) continue;
          a = i;
          b = j;
        }
      }
      expected[a] = b;
      expected[b] = a;
    }
    const std::vector<float> none_taken(table.stride);
    Indices nearest(count);
    for (Index i = 0; i < count; ++i) nearest[i] = table.nearest(i, none_taken.data());
    CHECK(partners_of(nested::greedy_matching(table, nearest)) == expected);
  }
}

TEST_CASE("after the swaps, no exchange of two items lowers the cost", "[search]") {
  for (const Index count : {4, 10, 24}) {
    const nested::CostTable table = random_costs(count, count);
    const auto total = [&](const Indices& pairs) {
      double sum = 0;
      for (Index k = 0; k < count; k += 2) sum += table.row(pairs[k])[pairs[k + 1]];
      return sum;
    };
    Indices pairs = first_indices(count);
    nested::swap_partners(table, pairs);
    CHECK(std::is_permutation(pairs.begin(), pairs.end(), first_indices(count).begin()));
    double least = total(first_indices(count));
    for (Index k = 0; k < count * count; ++k) {
      Indices other = pairs;
      std::swap(other[k / count], other[k % count]);
      least = std::min(least, total(other));
    }
    CHECK(total(pairs) == least);
  }
}

TEMPLATE_LIST_TEST_CASE("planted pairs are found on sketches and in full", "[search]",
                        SinglePrecision) {
  for (const Index width : {4, 256}) {
    const PlantedLevel<TestType> level(64, 256, width, 0.01F);
    const Indices expected = partners_of(first_indices(64));
    for (const Index exact_lines : {4, 64}) {
      for (const bool wrongly_paired : {false, true}) {
        CAPTURE(width, exact_lines, wrongly_paired);
        detail::Context context = serial_context();
        nested::CostTables tables;
        Indices pairs = wrongly_paired ? first_indices(64) : context.random.permutation(64);
        std::swap(pairs[0], pairs[9]);
        nested::pair_lines(pairs, wrongly_paired, level.lines, level.sides, {exact_lines, 0.05F},
                           tables, context);
        CHECK(partners_of(pairs) == expected);
      }
    }
  }
}

TEMPLATE_LIST_TEST_CASE("partners are guessed without the halves", "[search]", SinglePrecision) {
  const PlantedLevel<TestType> level(32, 256, 64, 0);
  for (const nested::Start start : {nested::Start::many_pairs, nested::Start::one_pair}) {
    detail::Context context = serial_context();
    const Indices pairs = nested::guess_pairs(level.lines, start, 1, false, context);
    REQUIRE(length(pairs) == (start == nested::Start::one_pair ? 2 : 64));
    for (Index k = 0; k < length(pairs); k += 2) CHECK(pairs[k] == (pairs[k + 1] ^ 1));
  }
}

TEMPLATE_LIST_TEST_CASE("only the right trees leave white noise, of any strength", "[search]",
                        Fields) {
  for (const double noise : {1e-6, 0.05}) {
    CAPTURE(noise);
    const auto problem = gallery::instance<TestType>("hadamard", 64, noise, 3);
    Matrix<TestType> a = problem.matrix;
    detail::Orders trees = true_trees(problem);
    const auto is_white = [&] {
      return nested::BestTrees<TestType>(unscaled(a), trees, 1).leaves_white_noise();
    };
    CHECK(is_white());
    std::swap(trees.cols[0], trees.cols[37]);
    CHECK_FALSE(is_white());
    trees = true_trees(problem);
    a.col(5) += 3 * noise * std::abs(a(0, 0)) * random_matrix<TestType>(64, 1);
    CHECK_FALSE(is_white());
  }
}

TEST_CASE("the white-noise test sees a whole stage, and allows a negligible flaw", "[search]") {
  const auto mean_losses = [](Index n) {
    detail::Losses losses{std::vector<double>(n)};
    for (Index node = 2; node < n; ++node) {
      const Index merges = detail::power_of_two(detail::ceil_log2(node + 1) - 1);
      const Index freedom = n - n / merges;
      losses.lost += losses.merges[node] = static_cast<double>(freedom);
    }
    return losses;
  };
  const auto is_white_with = [&](Index n, Index first, Index last, double factor) {
    detail::Losses losses = mean_losses(n);
    for (Index node = first; node < last; ++node) {
      losses.lost += (factor - 1) * losses.merges[node];
      losses.merges[node] *= factor;
    }
    return nested::is_white_noise(losses, 1);
  };
  CHECK(is_white_with(256, 64, 65, 1.15));  // Under two standard deviations of one merge.
  CHECK_FALSE(is_white_with(256, 64, 128, 1.15));
  CHECK_FALSE(is_white_with(1024, 64, 65, 1.3));
  CHECK(is_white_with(2048, 64, 65, 1.3));
  CHECK_FALSE(is_white_with(2048, 64, 65, 3));
}

TEST_CASE("a rotation gives other exact trees just where factors commute", "[search]") {
  for (const std::string family : {"hadamard", "dft"}) {
    const auto problem = gallery::instance<Complex>(family, 32, 0, 2);
    const Matrix<Complex> a = problem.matrix;
    const detail::Orders trees = true_trees(problem);
    const auto sweep = detail::rank_one_sweep(unscaled(a), trees, 1);
    for (Index move = 0; move < 8; ++move) {
      CAPTURE(family, move);
      detail::Orders next = trees;
      const bool rotated = nested::rotate_trees(next, sweep, move / 2, 1 + move % 2);
      CHECK(rotated == (family == "hadamard"));
      CHECK((next == trees) == !rotated);
      CHECK(plain_sweep_error(a, next.rows, next.cols) < 1e-13);
    }
  }
}

TEST_CASE("rotations fit the noise better than the planted trees", "[search]") {
  const auto problem = gallery::instance<double>("hadamard", 16, 0.1, 4);
  const Matrix<double> a = problem.matrix;
  const detail::Orders planted = true_trees(problem);
  nested::BestTrees<double> best(unscaled(a), planted, 1);
  nested::search_rotations(best, serial_context());
  // The plain sweep merges rows, and the search's merges columns.
  const double error = plain_sweep_error(a.transpose(), best.trees().cols, best.trees().rows);
  CHECK(std::abs(error - best.error()) < 1e-12);
  CHECK(error < 0.99 * plain_sweep_error(a.transpose(), planted.cols, planted.rows));
}

}  // namespace
}  // namespace nested_parts
