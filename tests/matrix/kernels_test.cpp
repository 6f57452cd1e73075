#include <thread>

#include "support/allocations.hpp"
#include "support/operators.hpp"

TEMPLATE_LIST_TEST_CASE("every size and batch width agrees with the dense product", "[matrix]",
                        Scalars) {
  for (Index n = 1; n <= 128; n *= 2) {
    const ButterflyMatrix<TestType> b(random_network<TestType>(n, n));
    const Eigen::MatrixXcd dense = multiplied_out(b);
    CHECK(distance(b.to_dense(), dense) < rounding<TestType>);
    for (const Index width : {1, 2, 3, 5, 8, 13, 16, 35}) {
      CAPTURE(n, width);
      const auto x = random_matrix<TestType>(n, width);
      CHECK(distance(b * x, product(dense, x)) < rounding<TestType>);
      CHECK(distance(b.adjoint() * x, product(dense.adjoint(), x)) < rounding<TestType>);
      CHECK(distance(b.transpose() * x, product(dense.transpose(), x)) < rounding<TestType>);
      CHECK(distance(product(dense, b.solve(x)), x) < rounding<TestType>);
      CHECK(distance(product(dense.adjoint(), b.adjoint().solve(x)), x) < rounding<TestType>);
    }
    CHECK(distance(multiplied_out(b.adjoint()), dense.adjoint()) < rounding<TestType>);
  }
}

TEMPLATE_LIST_TEST_CASE("large products agree with the factors, on any threads", "[matrix]",
                        Scalars) {
  for (const auto& [n, width] : {std::pair{256, 9},
                                 {512, 17},
                                 {1024, 1},
                                 {2048, 19},
                                 {4096, 2},
                                 {8192, 7},
                                 {16384, 1},
                                 {65536, 1}}) {
    CAPTURE(n, width);
    const ButterflyMatrix<TestType> b(random_network<TestType>(n));
    const auto x = random_matrix<TestType>(n, width);
    Matrix<TestType> serial;
    Matrix<TestType> threaded;
    b.apply(x, serial, 1);
    b.apply(x, threaded, 3);
    CHECK(distance(serial, through_factors(b, x)) < rounding<TestType>);
    CHECK(distance(threaded, serial) == 0);
  }
}

TEMPLATE_LIST_TEST_CASE("row-major, strided, unaligned and aliased arguments work", "[matrix]",
                        Scalars) {
  using Strides = Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>;
  using Strided = Eigen::Map<Matrix<TestType>, 0, Strides>;
  const Index n = 64;
  const ButterflyMatrix<TestType> b(random_network<TestType>(n));
  for (const Index width : {1, 7, 19}) {
    const auto x = random_matrix<TestType>(n, width);
    const Eigen::MatrixXcd expected = through_factors(b, x);
    const std::vector<Strides> layouts{{n, 1}, {n + 3, 1}, {1, width}, {3 * n, 2}, {2, 2 * width}};
    for (const Strides& from : layouts) {
      for (const Strides& to : layouts) {
        CAPTURE(width, from.outer(), from.inner(), to.outer(), to.inner());
        std::vector<TestType> input(3 * n * width + 1);
        std::vector<TestType> output(input.size());
        Strided source(&input[1], n, width, from);
        source = x;
        b.apply(source, Strided(&output[1], n, width, to));
        CHECK(distance(Strided(&output[1], n, width, to), expected) < rounding<TestType>);
        CHECK(std::count(output.begin(), output.end(), TestType{0}) == 2 * n * width + 1);
        b.apply(source, Strided(input.data(), n, width, to));
        CHECK(distance(Strided(input.data(), n, width, to), expected) < rounding<TestType>);
      }
    }
    RowMajor<TestType> y = x;
    y = b * y;
    CHECK(distance(y, expected) < rounding<TestType>);
    CHECK(distance(b * (x + x), 2 * expected) < rounding<TestType>);
  }
}

TEMPLATE_LIST_TEST_CASE("real and complex operators take vectors of either kind", "[matrix]",
                        Scalars) {
  using Real = RealOf<TestType>;
  const ButterflyMatrix<TestType> b(random_network<TestType>(64));
  for (const Index width : {1, 11}) {
    const auto complex = random_matrix<std::complex<Real>>(64, width);
    const auto real = random_matrix<Real>(64, width);
    CHECK(distance(b * complex, through_factors(b, complex)) < rounding<TestType>);
    CHECK(distance(b * real, through_factors(b, real)) < rounding<TestType>);
  }
}

TEMPLATE_LIST_TEST_CASE("zero and tiny coefficients and huge vectors lose nothing", "[matrix]",
                        Scalars) {
  using Real = RealOf<TestType>;
  using Limits = std::numeric_limits<Real>;
  for (const Real small : {Real{0}, Real(1e-6), Limits::min()}) {
    auto network = random_network<TestType>(64);
    for (Index t = 0; t < network.stages(); ++t) network.own(5, t) *= small;
    const ButterflyMatrix<TestType> b(network);
    for (const Real size : {Real{1}, Limits::max() / 1000, Limits::min() * Real(1e8)}) {
      for (const Index width : {1, 16}) {
        CAPTURE(small, size, width);
        const Matrix<TestType> x = random_matrix<TestType>(64, width) * size;
        CHECK(distance(b * x, through_factors(b, x)) < rounding<TestType>);
      }
    }
  }
}

TEST_CASE("repeating a product allocates nothing", "[matrix]") {
  if (!allocation_count()) {
    WARN("skipped, because allocations cannot be counted in this build");
    return;
  }
  const ButterflyMatrix<double> b(random_network<double>(256));
  for (const Index width : {1, 21}) {
    auto x = random_matrix<double>(256, width);
    Eigen::MatrixXd y;
    const auto allocations = [&] {
      const long before = *allocation_count();
      b.apply(x, y);
      b.adjoint().apply(y, x);
      b.apply(x, x);
      return *allocation_count() - before;
    };
    CHECK(allocations() > 0);
    CHECK(allocations() == 0);
  }
}

TEST_CASE("many threads can apply one operator at once", "[matrix]") {
  const ButterflyMatrix<Complex> b(random_network<Complex>(512));
  const auto x = random_matrix<Complex>(512, 9);
  std::vector<Eigen::MatrixXcd> results(4);
  std::vector<std::thread> threads;
  threads.reserve(results.size());
  for (Eigen::MatrixXcd& y : results) {
    threads.emplace_back([&] {
      for (int repeat = 0; repeat < 20; ++repeat) b.adjoint().apply(x, y);
    });
  }
  for (std::thread& thread : threads) thread.join();
  for (const auto& y : results) CHECK(distance(y, through_factors(b.adjoint(), x)) < 1e-13);
}

TEST_CASE("a huge workspace is not kept, and leaves the small one in place", "[matrix]") {
  if (!allocation_count()) {
    WARN("skipped, because allocations cannot be counted in this build");
    return;
  }
  const ButterflyMatrix<double> b(random_network<double>(64));
  const auto allocations_in_place = [&](Index width) {
    Matrix<double> x = Matrix<double>::Zero(64, width);
    const long before = *allocation_count();
    b.apply(x, x, 1);
    return *allocation_count() - before;
  };
  const Index huge = 2 * detail::most_kept_scratch_bytes / (64 * sizeof(double));
  allocations_in_place(16);
  allocations_in_place(huge);
  CHECK(allocations_in_place(huge) == 1);
  CHECK(allocations_in_place(16) == 0);
}

TEST_CASE("a product works after its thread's workspace has been destroyed", "[matrix]") {
  const ButterflyMatrix<double> b(random_network<double>(256));
  const auto x = random_matrix<double>(256, 9);
  Matrix<double> y;
  std::thread([&] {
    // Made before the workspace, and so destroyed after it.
    thread_local const std::shared_ptr<void> at_exit(nullptr, [&](void*) { b.apply(x, y, 1); });
    (void)(b * x);
  }).join();
  CHECK(distance(y, through_factors(b, x)) < 1e-13);
}
