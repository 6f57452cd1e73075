#include <butterfly/butterfly.hpp>
#include <butterfly/io.hpp>
#include <thread>

#include "support/testing.hpp"

namespace {

Options with_method(Method method) {
  Options options;
  options.method = method;
  return options;
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("bad matrices are refused with their cause", "[factorize]", Scalars) {
  using Limits = std::numeric_limits<RealOf<TestType>>;
  const ClusterTree tree = ClusterTree::natural(8);
  auto a = random_matrix<TestType>(8, 8);
  CHECK_REJECTS(factorize(Matrix<TestType>(0, 4)), "A is 0 x 4; it must not be empty");
  CHECK_REJECTS(factorize(a, ClusterTree::natural(4), tree), "row_tree has 4 indices");
  a(5, 3) = Limits::quiet_NaN();
  CHECK_REJECTS(factorize(a), "butterfly::factorize: A(5, 3) is NaN; all entries must be finite");
  CHECK_REJECTS(factorize(RowMajor<TestType>(a), tree, tree), "A(5, 3) is NaN");
  a(5, 3) = -Limits::infinity();
  CHECK_REJECTS(factorize(a, tree, tree), "A(5, 3) is infinite");
}

TEST_CASE("bad options are refused by name", "[factorize]") {
  const auto with = [](void (*change)(Options&)) {
    Options options;
    change(options);
    return message_of<std::invalid_argument>(
        [&] { factorize(random_matrix<double>(4, 4), options); });
  };
  CHECK_THAT(with([](Options& o) { o.tolerance = -1; }), BUTTERFLY_CONTAINS("tolerance is -1"));
  CHECK_THAT(with([](Options& o) { o.rank = 0; }), BUTTERFLY_CONTAINS("rank is 0"));
  CHECK_THAT(with([](Options& o) { o.threads = -2; }), BUTTERFLY_CONTAINS("threads is -2"));
  CHECK_THAT(with([](Options& o) { o.alternating.alphas = {}; }), BUTTERFLY_CONTAINS("is empty"));
}

TEMPLATE_LIST_TEST_CASE("zero, tiny and extremely scaled matrices work", "[factorize]", Scalars) {
  using Real = RealOf<TestType>;
  const auto huge = static_cast<Real>(sizeof(Real) == 4 ? 1e18 : 1e150);
  for (const Method method : {Method::automatic, Method::alternating}) {
    CAPTURE(to_string(method));
    const auto zero = factorize(Matrix<TestType>::Zero(16, 16), with_method(method));
    CHECK(zero.relative_error == 0);
    CHECK(zero.matrix.to_dense().isZero(0));
    for (const Index n : {1, 2, 16}) {
      for (const Real scale : {Real{1}, huge, 1 / huge}) {
        CAPTURE(n, scale);
        const Matrix<TestType> a = gallery::instance<TestType>("orthogonal", n).matrix * scale;
        const auto result = factorize(a, with_method(method));
        CHECK(result.relative_error < rounding<TestType>);
        CHECK(distance(result.matrix.to_dense(), a) < rounding<TestType>);
      }
    }
  }
}

TEST_CASE("any dense expression is accepted", "[factorize]") {
  const Eigen::MatrixXd a = gallery::instance<double>("orthogonal", 16).matrix;
  Eigen::MatrixXd wider = random_matrix<double>(20, 20);
  wider.block(1, 3, 16, 16) = a;
  const Eigen::Matrix<double, 16, 16> fixed = a;
  CHECK(distance(factorize(wider.block(1, 3, 16, 16)).matrix.to_dense(), a) < 1e-13);
  CHECK(distance(factorize(fixed).matrix.to_dense(), a) < 1e-13);
  CHECK(distance(factorize(a.transpose()).matrix.to_dense(), a.transpose()) < 1e-13);
  CHECK(distance(factorize(2 * a).matrix.to_dense(), 2 * a) < 1e-13);
}

TEST_CASE("progress rises to one, on the caller's thread", "[factorize]") {
  for (const auto& [method, n] : {std::pair{Method::automatic, 512}, {Method::alternating, 16}}) {
    Options options = with_method(method);
    options.threads = 3;
    std::vector<double> fractions;
    bool elsewhere = false;
    options.progress = [&, caller = std::this_thread::get_id()](const Progress& progress) {
      elsewhere = elsewhere || std::this_thread::get_id() != caller || progress.stage.empty();
      fractions.push_back(progress.fraction);
      return true;
    };
    factorize(gallery::instance<double>("orthogonal", n, 0.1).matrix, options);
    CHECK_FALSE(elsewhere);
    REQUIRE(fractions.size() > 10);
    CHECK(std::is_sorted(fractions.begin(), fractions.end()));
    CHECK(fractions.back() == 1);
  }
}

TEST_CASE("cancelling at any moment gives an operator with its true error", "[factorize]") {
  const auto a = gallery::instance<double>("orthogonal", 32, 0.1).matrix;
  for (const Method method : {Method::automatic, Method::alternating}) {
    // Only the calling thread reports, so among several it might end before a late report.
    Options counting = with_method(method);
    counting.threads = 1;
    int reports = 0;
    counting.progress = [&](const Progress&) { return ++reports > 0; };
    (void)factorize(a, counting);
    for (const int allowed : {0, 5, reports / 2, reports - 2}) {
      CAPTURE(to_string(method), allowed);
      Options options = allowed > 5 ? counting : with_method(method);
      int calls = 0;
      options.progress = [&](const Progress&) { return calls++ < allowed; };
      const auto result = factorize(a, options);
      CHECK(result.status == Status::cancelled);
      CHECK(calls == allowed + 1);
      CHECK(std::abs(result.relative_error - distance(result.matrix.to_dense(), a)) < 1e-12);
    }
    Options options = with_method(method);
    options.progress = [](const Progress& progress) {
      if (progress.fraction > 0.2) throw std::logic_error("from the callback");
      return true;
    };
    CHECK_FAILS(std::logic_error, factorize(a, options), "from the callback");
  }
}

TEST_CASE("the summary gives the verdict in words", "[factorize]") {
  const std::string found = factorize(gallery::instance<double>("hadamard", 64).matrix).summary();
  CHECK_THAT(found, BUTTERFLY_CONTAINS("7168 bytes, 21.9 % of dense (32768 bytes); 768 scalars"));
  CHECK_THAT(found, BUTTERFLY_CONTAINS(" a butterfly structure was found"));
  CHECK_THAT(factorize(random_matrix<double>(32, 32)).summary(),
             BUTTERFLY_CONTAINS("no butterfly structure was found"));
}

TEST_CASE("the shuffled first layer of a speech model is a butterfly", "[factorize][data]") {
  const auto path = data_file("real/silero_stft_shuffled_256.npy");
  if (!path) return;
  const auto a = read_matrix<Complex>(*path);
  CHECK(distance(factorize(a).matrix.to_dense(), a) < 1e-6);
  CHECK(factorize(read_matrix<std::complex<float>>(*path)).relative_error < 1e-6);
}
