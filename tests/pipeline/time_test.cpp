#include <butterfly/butterfly.hpp>

#include "support/testing.hpp"

namespace time_test {

TEMPLATE_LIST_TEST_CASE("with no time to search, a tolerance is still met", "[pipeline]", Scalars) {
  const auto original = gallery::by_name<TestType>("dct", 200);
  const Matrix<TestType> a = gallery::shuffled(original).matrix;
  Options options;
  options.tolerance = 1e-3;
  options.max_seconds = 0;
  const auto hurried = factorize(a, options);
  CHECK(hurried.status == Status::ok);
  CHECK_THAT(hurried.summary(), BUTTERFLY_CONTAINS("raise max_seconds"));
  CHECK(distance(hurried.matrix.to_dense(), a) <= 1e-3);
  CHECK(hurried.matrix.parameter_count() > 200 * 150);
  // The given order needs no search.
  CHECK(factorize(original.matrix, options).matrix.parameter_count() < 200 * 150);
  const auto entry = [&](Index i, Index j) { return a(i, j); };
  CHECK(distance(factorize_entries<TestType>(200, 200, entry, options).matrix.to_dense(), a) <=
        1e-3);
}

TEST_CASE("every method ends with a true error when its time is up", "[pipeline]") {
  const auto a = gallery::instance<double>("orthogonal", 64, 0.1).matrix;
  for (const Method method :
       {Method::automatic, Method::nested, Method::alternating, Method::multiscale}) {
    Options options = rank_one();
    options.method = method;
    options.max_seconds = 0;
    const auto result = factorize(a, options);
    CHECK(result.status != Status::cancelled);
    CHECK(result.relative_error > 0.5);
    CHECK(std::abs(result.relative_error - distance(result.matrix.to_dense(), a)) < 1e-12);
  }
}

TEST_CASE("a time limit does not hide a sharp diagonal", "[pipeline]") {
  const Index n = 2000;
  const auto entry = [](Index i, Index j) {
    return std::exp(-std::abs(detail::ratio(i - j, 200)));
  };
  const ClusterTree tree = ClusterTree::natural(n);
  Options options;
  options.tolerance = 1e-6;
  options.max_seconds = 0;
  const auto known = factorize_entries<double>(n, n, entry, tree, tree, options);
  CHECK(known.structure == Structure::hierarchical);
  CHECK_FALSE(known.ran_out_of_time);
  CHECK(factorize_entries<double>(n, n, entry, options).structure == Structure::hierarchical);
}

TEST_CASE("time to spare changes nothing, and a negative time is refused", "[pipeline]") {
  const auto a = gallery::instance<Complex>("helmholtz", 100).matrix;
  Options options;
  options.tolerance = 1e-4;
  const auto unlimited = factorize(a, options);
  options.max_seconds = 1e6;
  CHECK_FALSE(factorize(a, options).ran_out_of_time);
  CHECK(factorize(a, options).row_tree.order() == unlimited.row_tree.order());
  options.max_seconds = -1;
  CHECK_REJECTS(factorize(a, options), "options.max_seconds is -1");
}

}  // namespace time_test
