#include "support/point_kernels.hpp"

namespace {

template <class Scalar>
void check_blind(const PointMatrix<Scalar>& m) {
  const Options options = m.sampling(1e-4);
  const auto blind = m.from_entries(options);
  m.check_hierarchical(blind);
  CHECK(detail::ratio(blind.matrix.parameter_count(),
                      m.with_points(options).matrix.parameter_count()) < 1.4);
}

}  // namespace

TEST_CASE("without points, and shuffled apart, a kernel is stored nearly as well", "[blocks]") {
  const Eigen::MatrixXd square = scattered_points(1500, 2);
  int number = 0;
  for (const OfDistance kernel : {log_kernel, matern_kernel, coulomb_kernel}) {
    CAPTURE(number++);
    check_blind(PointMatrix<double>(square, in_another_order(square), kernel));
  }
  check_blind(PointMatrix<double>(square, scattered_points(1200, 2, 1), log_kernel));
  check_blind(PointMatrix<Complex>(points_on_a_circle(1500), points_on_a_circle(1500, 1),
                                   wave_kernel<150>));
}

TEST_CASE("quadrature weights do not hide the geometry", "[blocks]") {
  const Eigen::MatrixXd points = scattered_points(1500, 2);
  PointMatrix<double> m(points, in_another_order(points), matern_kernel);
  Random random(3);
  for (Index j = 0; j < m.a.cols(); ++j) m.a.col(j) *= 0.5 + random.uniform();
  check_blind(m);
}

TEST_CASE("the trees that were found give the same form again", "[blocks]") {
  const Eigen::MatrixXd points = scattered_points(1500, 2);
  const PointMatrix<double> m(points, in_another_order(points), log_kernel);
  const auto found = m.from_entries(m.sampling(1e-3));
  const auto again = m.from_entries(found.row_tree, found.column_tree, m.sampling(1e-5));
  m.check_hierarchical(again);
  CHECK(m.share_of(again.matrix.parameter_count()) < 0.2);
}

TEST_CASE("a peak too narrow to locate the lines works, or says that it did not", "[blocks]") {
  const Eigen::MatrixXd points = scattered_points(1200, 2);
  const PointMatrix<double> m(points, in_another_order(points), narrow_kernel);
  const auto result = m.from_entries(m.sampling(1e-4));
  const double error = m.error_of(result.matrix);
  CHECK((result.status == Status::ok) == (error <= 1e-4));
  CHECK(error <= 2 * result.relative_error);
}

TEST_CASE("transforms, smooth kernels and noise show no sharp diagonal", "[blocks]") {
  const auto is_sharp = [](const Matrix<Complex>& a) {
    const detail::DenseSource<Complex> source(detail::view_of(a));
    const double mean_square = 1e-10 * source.energy() / source.entry_count();
    return detail::find_geometry<Complex>(source, {}, mean_square, {Random(0), 1, {}})
        .has_sharp_diagonal;
  };
  for (const char* family : {"dft", "helmholtz", "fourier_integral", "dct"}) {
    CAPTURE(family);
    CHECK_FALSE(is_sharp(gallery::instance<Complex>(family, 512).matrix));
  }
  CHECK_FALSE(is_sharp(random_matrix<Complex>(512, 512)));
  CHECK(is_sharp(
      PointMatrix<Complex>(points_on_a_circle(512), points_on_a_circle(512, 1), log_kernel).a));
}
