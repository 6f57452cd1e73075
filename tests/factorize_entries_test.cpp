#include <butterfly/butterfly.hpp>
#include <thread>

#include "support/point_kernels.hpp"
#include "support/testing.hpp"

namespace {

template <class Scalar, class... Rest>
Factorization<Scalar> from_entries(const Matrix<Scalar>& a, const Rest&... rest) {
  Index calls = 0;
  const auto entry = [&](Index i, Index j) {
    ++calls;
    return a(i, j);
  };
  auto result = factorize_entries<Scalar>(a.rows(), a.cols(), entry, rest...);
  CHECK(result.entries_read == calls);
  CHECK((result.error_is_estimate || result.entries_read >= a.size()));
  return result;
}

/// Checks the estimate against the dense error, and returns that.
template <class Scalar>
double checked_error(const Factorization<Scalar>& result, const Matrix<Scalar>& a) {
  const double error = distance(result.matrix.to_dense(), a);
  CHECK(result.relative_error <= 3 * error + detail::epsilon<Scalar>);
  CHECK(error <= 3 * result.relative_error + detail::epsilon<Scalar>);
  return error;
}

double noise_entry(Index i, Index j) { return Random(i << 20 | j).uniform() - 0.5; }

}  // namespace

TEMPLATE_LIST_TEST_CASE("exact families are recovered from a share of their entries", "[entries]",
                        Scalars) {
  for (const std::string family :
       {"orthogonal", "gaussian", "hadamard", "kronecker", "unitary", "dft", "dft2"}) {
    if (gallery::is_complex_family(family) != is_complex<TestType>) continue;
    CAPTURE(family);
    const auto [a, rows, cols] = gallery::instance<TestType>(family, 512, 0, 2);
    for (const auto& result : {from_entries(a), from_entries(a, rows, cols)}) {
      CHECK(checked_error(result, a) < rounding<TestType>);
      CHECK((result.status == Status::ok && result.structure_found));
      CHECK(result.entries_read < a.size() + a.size() / 2);  // The check reads all.
    }
  }
}

TEST_CASE("rounded, zeroed and extremely scaled entries do not defeat the sampled search",
          "[entries]") {
  for (const char* family : {"dft", "hadamard", "orthogonal"}) {
    for (const double scale : {1e-150, 1e150}) {
      CAPTURE(family, scale);
      Eigen::MatrixXcd a =
          gallery::instance<std::complex<float>>(family, 512, 0, 3).matrix.cast<Complex>() * scale;
      a.topRows(51).setZero();
      a.rightCols(51).setZero();
      CHECK(checked_error(from_entries(a), a) < 1e-6);
    }
  }
}

TEMPLATE_LIST_TEST_CASE("known trees meet a tolerance or a rank on any shape", "[entries]",
                        Scalars) {
  Matrix<TestType> a(1700, 701);
  for (Index k = 0; k < a.size(); ++k) {
    const double phase =
        400 * detail::ratio(k % a.rows(), a.rows()) * detail::ratio(k / a.rows(), a.cols());
    a(k) = detail::from_parts<TestType>(std::cos(phase), std::sin(phase));
  }
  const ClusterTree rows = ClusterTree::natural(a.rows());
  const ClusterTree cols = ClusterTree::natural(a.cols());
  const double tolerance = sizeof(RealOf<TestType>) == 4 ? 1e-3 : 1e-9;
  const auto result = from_entries(a, rows, cols, asking_for(tolerance));
  CHECK(checked_error(result, a) <= tolerance);
  CHECK((result.status == Status::ok && result.structure_found));
  Options capped = asking_for(1e-5);
  capped.rank = 2;
  capped.sampling.max_bytes = 8 * a.size();  // No room to read it whole.
  const auto rough = from_entries(a, rows, cols, capped);
  CHECK(rough.status == Status::tolerance_not_met);
  CHECK(checked_error(rough, a) > 1e-5);
}

TEST_CASE("a shuffled smooth kernel is stored nearly as well as in its natural order",
          "[entries]") {
  for (const char* family : {"helmholtz", "fourier_integral"}) {
    CAPTURE(family);
    const auto [a, rows, cols] = gallery::instance<Complex>(family, 1200);
    const auto found = from_entries(a, asking_for(1e-3));
    CHECK(checked_error(found, a) <= 1e-3);
    const auto known = from_entries(a, rows, cols, asking_for(1e-3));
    CHECK(detail::ratio(found.matrix.parameter_count(), known.matrix.parameter_count()) < 1.2);
  }
}

TEST_CASE("a low rank on points in a plane takes few entries", "[entries]") {
  const Eigen::MatrixXd points = scattered_points(2000, 2);
  const PointMatrix<double> p(points, points, [](double r) -> Complex { return 1 + r * r; });
  const Factorization<double> result = p.with_points(p.sampling(1e-7));
  CHECK(result.status == Status::ok);
  CHECK(p.error_of(result.matrix) <= 1e-7);
  CHECK(p.sampled_share(result) <= 0.15);
}

TEST_CASE("small and zero matrices work from entries", "[entries]") {
  for (const auto& [rows, cols] : {std::pair{1, 1}, {2, 2}, {3, 50}, {16, 16}}) {
    const auto a = random_matrix<double>(rows, cols);
    CHECK(checked_error(from_entries(a, asking_for(0.1)), a) <= 0.1);
  }
  for (const Index n : {1100, 2048}) {
    const auto zero = factorize_entries<double>(
        n, n, [](Index, Index) { return 0; }, asking_for(0.1));
    CHECK((zero.status == Status::ok && zero.relative_error == 0));
    CHECK((zero.matrix * random_matrix<double>(n, 1)).isZero(0));
  }
}

TEST_CASE("random entries exhaust a cap, which is never exceeded", "[entries]") {
  const Index n = 8192;
  for (const Index cap : {Index{5000}, 20 * n, 2000 * n}) {
    for (Options options : {Options(), rank_one(), asking_for(1e-3)}) {
      CAPTURE(cap, options.rank.has_value(), options.tolerance.has_value());
      options.sampling.max_entries = cap;
      const auto result = factorize_entries<double>(n, n, noise_entry, options);
      CHECK(result.status == Status::budget_exhausted);
      CHECK_FALSE(result.structure_found);
      CHECK((result.relative_error > 0.95 && result.relative_error <= 1));
      CHECK(result.entries_read <= cap);
      CHECK((result.matrix * random_matrix<double>(n, 1)).rows() == n);
    }
  }
  // With no cap they come back dense, which is still no structure.
  const auto tree = ClusterTree::natural(1100);
  const auto dense =
      factorize_entries<double>(1100, 1100, noise_entry, tree, tree, asking_for(1e-3));
  CHECK((dense.status == Status::ok && dense.relative_error <= 1e-3 && !dense.structure_found));
}

TEST_CASE("one spoilt row shows in the error at rank one, and is kept otherwise", "[entries]") {
  auto [a, rows, cols] = gallery::instance<double>("hadamard", 512);
  a.row(77) = random_matrix<double>(1, 512);
  CHECK(checked_error(from_entries(a, rows, cols, rank_one()), a) > 0.01);
  CHECK(checked_error(from_entries(a, rows, cols), a) < 1e-6);
}

TEST_CASE("calls are serial unless allowed, and threads change nothing", "[entries]") {
  const auto a = gallery::instance<double>("orthogonal", 512).matrix;
  std::atomic<bool> elsewhere{false};
  const auto fill = [&, caller = std::this_thread::get_id()](const Indices& rows,
                                                             const Indices& cols,
                                                             Eigen::Ref<Eigen::MatrixXd> block) {
    if (std::this_thread::get_id() != caller) elsewhere = true;
    block = a(rows, cols);
  };
  Options options;
  options.threads = 3;
  const auto serial = factorize_entries<double>(512, 512, fill, options);
  CHECK_FALSE(elsewhere);
  options.concurrent_entries = true;
  const auto threaded = factorize_entries<double>(512, 512, fill, options);
  CHECK(distance(threaded.matrix.to_dense(), serial.matrix.to_dense()) == 0);
  CHECK(checked_error(serial, a) < 1e-13);
}

TEST_CASE("a callback's exception or NaN, and cancelling, reach the caller", "[entries]") {
  Options options;
  options.concurrent_entries = true;
  const auto throwing = [](Index i, Index) {
    return i == 900 ? throw std::logic_error("row 900") : 1.0;
  };
  CHECK_FAILS(std::logic_error, factorize_entries<double>(4096, 4096, throwing, options),
              "row 900");
  const auto nan = [](Index i, Index) { return i == 900 ? std::nan("") : 1.0; };
  CHECK_REJECTS(factorize_entries<double>(4096, 4096, nan, options),
                "factorize_entries: entry(900, ");
  const auto idle = [](const Indices&, const Indices&, Eigen::MatrixXd&) {};
  CHECK_REJECTS(factorize_entries<double>(4, 4, idle), "entry(0, 0) is NaN");
  CHECK_REJECTS(factorize_entries<double>(0, 4, noise_entry), "rows is 0");
  options.progress = [](const Progress& progress) { return progress.fraction < 0.1; };
  const auto cancelled = factorize_entries<double>(
      4096, 4096, [](Index, Index) { return 1; }, options);
  CHECK((cancelled.status == Status::cancelled && cancelled.matrix.rows() == 4096));
}

TEST_CASE("samples that are all zero are no success", "[entries]") {
  const auto one_entry = [](Index i, Index j) { return i == 700 && j == 333 ? 5.0 : 0.0; };
  const auto whole = factorize_entries<double>(1024, 1024, one_entry);
  CHECK((whole.status == Status::ok && !whole.samples_were_zero));
  CHECK(whole.matrix.to_dense()(700, 333) == 5);

  Options options = asking_for(1e-3);
  const auto large = factorize_entries<double>(6000, 6000, one_entry, options);
  CHECK((large.status == Status::ok && large.matrix.parameter_count() == 1));
  CHECK((large.matrix * Eigen::VectorXd::Ones(6000))[700] == 5);

  CHECK_FAILS(ToleranceError, factorize_entries<double>(100000, 100000, one_entry, options),
              "all entries that were sampled are zero");
  options.sampling.max_entries = 1000 * 6000;
  const auto unseen = factorize_entries<double>(6000, 6000, one_entry, options);
  CHECK((unseen.status == Status::budget_exhausted && unseen.samples_were_zero));
  CHECK((unseen.relative_error == 1 && unseen.structure == Structure::none));
  CHECK_THAT(unseen.summary(), BUTTERFLY_CONTAINS("nothing was seen"));
}

TEST_CASE("a matrix that defeats sampling is read whole if the budget allows", "[entries]") {
  const auto a = gallery::instance<double>("orthogonal", 512, 0.05).matrix;
  Options options = rank_one();
  const auto found = from_entries(a, options);
  CHECK((found.status == Status::ok && checked_error(found, a) < 0.05));
  options.sampling.max_entries = a.size() - 1;
  CHECK(from_entries(a, options).status == Status::budget_exhausted);
}
