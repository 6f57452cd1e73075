#include "support/point_kernels.hpp"

TEST_CASE("only points that fill a grid are taken for one", "[blocks]") {
  const auto sides_of = [](const Eigen::MatrixXd& points) {
    const ClusterTree tree = ClusterTree::from_points(points);
    return detail::grid::sides_of(*detail::Carried::points(tree));
  };
  Eigen::MatrixXd uneven(20 * 17, 2);
  for (Index k = 0; k < uneven.rows(); ++k) uneven.row(k) << std::sqrt(k % 20), std::exp(k % 17);
  CHECK(sides_of(in_another_order(uneven)) == Indices{20, 17});
  CHECK(sides_of(scattered_points(340, 2)).empty());
}

TEST_CASE("a Fourier sum from a grid is smaller than on the k-d trees alone", "[blocks]") {
  const Index side = 40;
  Eigen::MatrixXd pixels(side * side, 2);
  for (Index k = 0; k < pixels.rows(); ++k) {
    const Index line = k / side;
    pixels.row(k) << static_cast<double>(line), static_cast<double>(k % side);
  }
  pixels = in_another_order(pixels);
  const Eigen::MatrixXd frequencies = scattered_points(1500, 2) * 4;
  PointMatrix<Complex> m(frequencies, pixels, tent_kernel);
  for (Index j = 0; j < m.a.cols(); ++j) {
    for (Index i = 0; i < m.a.rows(); ++i) {
      m.a(i, j) =
          std::polar(1.0, frequencies(i, 0) * pixels(j, 0) + frequencies(i, 1) * pixels(j, 1));
    }
  }
  const Options options = m.sampling(1e-3);
  const auto result = m.with_points(options);
  CHECK((result.status == Status::ok && m.error_of(result.matrix) <= 1e-3));
  CHECK((result.row_tree == m.row_tree && result.column_tree == m.column_tree));
  const auto plain = m.from_entries(ClusterTree::from_order(m.row_tree.order()),
                                    ClusterTree::from_order(m.column_tree.order()), options);
  CHECK(plain.status == Status::ok);
  CHECK(detail::ratio(result.matrix.bytes(), plain.matrix.bytes()) < 0.8);
}
